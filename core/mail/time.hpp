#pragma once

#include <chrono>
#include <string>

namespace baton {

/// core/ never reads the clock: callers say what time it is.
using Time = std::chrono::sys_seconds;

namespace mail {

/// RFC 5322 §3.3, in UTC.
std::string format_date(Time time);

}  // namespace mail
}  // namespace baton
