#include "core/dns/answers.hpp"

#include "core/text/ascii.hpp"

namespace baton::dns {

Question::Question(std::string_view any_name, Type record_type)
    : name{text::lower(any_name)}, type{record_type} {
  if (name.ends_with('.')) name.pop_back();
}

const Answer* Answers::find(const Question& question) {
  const auto [entry, is_new] = known_.try_emplace(question);
  if (is_new && at_hand_) entry->second = at_hand_(question);
  if (is_new && !entry->second) wanted_.push_back(question);
  return entry->second.get();
}

std::optional<std::vector<Answer>> Lookup::run(Answers& answers) const {
  std::vector<Answer> found;
  for (const Question& question : questions) {
    if (const Answer* answer = answers.find(question)) found.push_back(*answer);
  }
  return found.size() == questions.size() ? std::optional{std::move(found)} : std::nullopt;
}

}  // namespace baton::dns
