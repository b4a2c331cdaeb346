#include "lockstep/options.hpp"

#include <cmath>
#include <functional>
#include <map>

#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {

void Options::set(std::string_view name, std::string_view value) {
  using namespace detail;
  const FloatingPointScope scope;
  const auto number = [&] { return option_number(name, value); };
  const auto whole = [&](double most = std::numeric_limits<int>::max()) {
    const double parsed = number();
    if (parsed != std::round(parsed) || parsed < 0 || parsed > most)
      refuse("{} must be a whole number from 0 to {:.0f}, not {}", name, most, quote(value));
    return parsed;
  };
  // The words are in the order of the enumerators.
  const auto choice = [&](const std::vector<std::string>& words) {
    return option_choice(name, value, words);
  };
  const std::map<std::string, std::function<void()>, std::less<>> setters{
      {"method", [&] { method = value; }},
      {"rtol", [&] { rtol = number(); }},
      {"atol", [&] { atol = number(); }},
      {"fixed-step", [&] { fixed_step = number(); }},
      {"first-step", [&] { first_step = number(); }},
      {"min-step", [&] { min_step = number(); }},
      {"max-step", [&] { max_step = number(); }},
      {"max-steps", [&] { max_steps = int(whole()); }},
      {"max-events",
       [&] {
         max_events = int(whole());
         events_may_spread = false;
       }},
      {"controller",
       [&] { controller = Controller(choice({"auto", "i", "pi", "pid", "gustafsson"})); }},
      {"stable-fraction", [&] { stable_fraction = number(); }},
      {"safe-start", [&] { safe_start = choice({"false", "true"}) == 1; }},
      {"iteration", [&] { iteration = Iteration(choice({"newton", "fixed-point"})); }},
      {"relaxation", [&] { relaxation = number(); }},
      {"max-iterations", [&] { max_iterations = int(whole()); }},
      {"precision", [&] { precision = Precision(choice({"double", "single", "mixed"})); }},
      {"backend", [&] { backend = Backend(choice({"auto", "cpu", "cuda"})); }},
      {"threads", [&] { threads = int(whole()); }},
      {"simd", [&] { simd = choice({"false", "true"}) == 1; }},
      {"compile", [&] { compile = Compile(choice({"auto", "always", "never"})); }},
      {"lu", [&] { lu = Lu(choice({"auto", "fused", "cublas", "cusolver"})); }},
      {"team", [&] { team = value == "auto" ? 0 : int(whole()); }},
      {"device", [&] { device = value == "all" ? all_devices : int(whole()); }},
      {"gpu-check", [&] { gpu_check = choice({"false", "true"}) == 1; }},
      {"expected-systems", [&] { expected_systems = whole(1e15); }},
      {"max-workspace", [&] { max_workspace = std::size_t(whole(1e15)); }},
  };
  if (const auto setter = setters.find(name); setter != setters.end()) {
    setter->second();
    return;
  }
  std::vector<std::string> names;
  names.reserve(setters.size());
  for (const auto& [known, setter] : setters) names.push_back(known);
  refuse("unknown option {}{}", quote(name), suggestion(name, names));
}

}  // namespace lockstep
