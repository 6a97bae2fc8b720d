#include "relay/lists/roster.hpp"

#include <algorithm>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace baton::lists {

using queue::Member;

using Standing = Member::Standing;

std::vector<Member> roster(const settings::List& list, queue::Store& store) {
  std::map<std::string, Member> stored;
  for (Member& member : store.members(list.address))
    stored[member.address.folded()] = std::move(member);
  std::vector<Member> members;
  for (const mail::Mailbox& address : list.members) {
    const auto node = stored.extract(address.folded());
    Member member = node ? node.mapped() : Member{address};
    if (member.standing != Standing::removed) members.push_back(std::move(member));
  }
  for (auto& [key, member] : stored) {
    if (member.standing == Standing::added) members.push_back(std::move(member));
  }
  return members;
}

void add_member(queue::Store& store, const settings::List& list, const mail::Mailbox& address) {
  // Someone whom the file names should still leave when their line is deleted.
  const bool is_in_file = list.member_keys.contains(address.folded());
  store.save_member(list.address, {address, is_in_file ? Standing::as_in_file : Standing::added});
}

bool remove_member(queue::Store& store, const settings::List& list, const mail::Mailbox& address) {
  const Standing standing = store.find_member(list.address, address).value_or(Member{}).standing;
  const bool is_in_file = list.member_keys.contains(address.folded());
  if (standing == Standing::removed || (standing == Standing::as_in_file && !is_in_file))
    return false;
  store.save_member(list.address, {address, Standing::removed});
  return true;
}

}  // namespace baton::lists
