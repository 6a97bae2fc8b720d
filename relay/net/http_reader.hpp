#pragma once

// Feeds one of Beast's parsers from a connection, which already has TLS and time limits.

#include <string>

#include <boost/beast/http/basic_parser.hpp>

#include "relay/net/connection.hpp"
#include "relay/net/signal.hpp"

namespace baton::net {

enum class HttpPart { header, whole };

/// Reads that much of one message, leaving what follows it in `buffer`. Throws `ConnectionError`,
/// also for a message that is malformed or over the parser's limits.
template <bool is_request>
Task<> read_http(Connection& connection, boost::beast::http::basic_parser<is_request>& parser,
                 std::string& buffer, Clock::time_point deadline, HttpPart part = HttpPart::whole) {
  constexpr size_t max_unparsed = size_t{256} << 10;
  // Otherwise the parser stops after each chunk, and the rest of the buffer is moved each time.
  parser.eager(part == HttpPart::whole);
  boost::system::error_code error;
  for (bool needs_more = buffer.empty();
       !(part == HttpPart::whole ? parser.is_done() : parser.is_header_done());) {
    try {
      if (needs_more) buffer += co_await connection.read(until(deadline));
    } catch (const ConnectionError& trouble) {
      // A response without a length ends when its connection does.
      if (trouble.timed_out() || !parser.is_header_done() || !parser.need_eof()) throw;
      parser.put_eof(error);
      co_return;
    }
    buffer.erase(0, parser.put(asio::buffer(buffer), error));
    needs_more = buffer.empty() || error == boost::beast::http::error::need_more;
    if (buffer.size() > max_unparsed || (error && error != boost::beast::http::error::need_more)) {
      throw ConnectionError{"bad HTTP: " + error.message(), false};
    }
  }
}

}  // namespace baton::net
