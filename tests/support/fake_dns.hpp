#pragma once

#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/dns/zone.hpp"

namespace baton::test {

/// A zone whose records can be replaced or made to fail, and which remembers what it was asked.
class FakeDns {
 public:
  explicit FakeDns(std::string_view zone = "") : zone_{dns::Zone::parse(zone).value()} {}

  void set_txt(std::string_view name, const std::vector<std::string>& values) {
    dns::Answer answer{values.empty() ? dns::Answer::Status::no_such_name
                                      : dns::Answer::Status::ok};
    for (const std::string& value : values) answer.records.push_back({.text = value});
    replaced_[{name, dns::Type::txt}] = answer;
  }

  void fail(std::string_view name, dns::Type type = dns::Type::txt) {
    replaced_[{name, type}] = {};
  }

  template <class Check>
  auto complete(Check& check) {
    for (dns::Answers answers;; ++rounds) {
      if (auto result = check.run(answers)) return std::move(*result);
      const auto wanted = answers.take_wanted();
      if (wanted.empty()) throw std::logic_error{"a check is waiting for no question"};
      for (const dns::Question& question : wanted) {
        const auto found = replaced_.find(question);
        answers.add(question, std::make_shared<dns::Answer>(found != replaced_.end()
                                                                ? found->second
                                                                : zone_.lookup(question)));
        asked.push_back(question.name);
      }
    }
  }

  std::vector<std::string> asked;
  int rounds = 0;

 private:
  dns::Zone zone_;
  std::map<dns::Question, dns::Answer> replaced_;
};

}  // namespace baton::test
