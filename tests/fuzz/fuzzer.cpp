// The environment variable LOCKSTEP_FUZZ names the parser.
#include <cstdint>
#include <cstdlib>

#include "parsers.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const char* const parser = std::getenv("LOCKSTEP_FUZZ");
  parse_bytes(parser != nullptr ? parser : "csv", {data, data + size});
  return 0;
}
