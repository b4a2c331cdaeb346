#include "study/tolerances.hpp"

#include "support/text.hpp"

namespace lockstep::detail {

void set_tolerances(Options& options, std::span<const std::string> texts,
                    std::span<const std::string> components) {
  for (const std::string& text : texts) {
    if (text.find('=') == std::string::npos) options.set("atol", text);
  }
  for (const std::string& text : texts) {
    const std::size_t equals = text.rfind('=');
    if (equals == std::string::npos) continue;
    std::string name = text.substr(0, equals);
    if (name.starts_with("Y_") && find_name(name, components) < 0) name.erase(0, 2);
    const int index = find_name(name, components);
    if (index < 0)
      refuse("atol {}: unknown name {}{}", quote(text), quote(name), suggestion(name, components));
    Options parsed;
    parsed.set("atol", text.substr(equals + 1));
    options.component_atol.resize(components.size(), options.atol);
    options.component_atol[index] = parsed.atol;
  }
}

std::vector<std::string> component_names(const Mechanism& mechanism) {
  std::vector<std::string> names = mechanism.species();
  names.emplace_back("T");
  return names;
}

}  // namespace lockstep::detail
