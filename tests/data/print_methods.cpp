// Each built-in method's coefficients as a line of JSON, for stability.py.
#include <fmt/ranges.h>

#include <lockstep/method.hpp>

// NOLINTNEXTLINE(bugprone-exception-escape): only a closed output could throw.
int main() {
  for (const lockstep::Method& m : lockstep::methods()) {
    fmt::print(R"({{"name": "{}", "kind": "{}", "a": {}, "coupling": {}, "b": {}, "bhat": {}}})"
               "\n",
               m.name, name(m.kind), m.a, m.coupling, m.b, m.bhat);
  }
}
