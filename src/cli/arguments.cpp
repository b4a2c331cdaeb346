#include <algorithm>
#include <cmath>

#include "cli/commands.hpp"
#include "lockstep/machine.hpp"
#include "solve/notices.hpp"
#include "study/tolerances.hpp"
#include "support/input_file.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"
#include "table/output_file.hpp"

namespace lockstep::cli {

namespace fs = std::filesystem;

double number_option(std::string_view option, const std::string& text) {
  const std::optional<double> value = parse_number(trim(text));
  if (!value || !std::isfinite(*value))
    refuse("{} must be a finite number, not {}", option, quote(text));
  return *value;
}

Options solver_options(const Arguments& arguments, std::span<const std::string> components,
                       const Ranks& ranks, Index systems) {
  Options options;
  options.expected_systems = double(systems);
  options.notify = [quiet = arguments.quiet](const Notice& notice) {
    if (notice.is_warning || !quiet) print_once(notice);
  };
  for (const auto& [name, value] : arguments.options) {
    if (value.empty()) continue;
    options.set(name, value);
    if (name == "fixed-step" && options.fixed_step <= 0)
      refuse("fixed-step must be positive, not {}", quote(value));
  }
  set_tolerances(options, arguments.atol, components);
  if (ranks.size() > 1) share_node(options, ranks.place());
  return options;
}

void check_outputs(const Arguments& arguments) {
  if (!arguments.plot.empty() && lower(fs::path(arguments.plot).extension().string()) != ".svg")
    refuse("{}: a plot is written as SVG, so its name must end in .svg", arguments.plot);
  const InputScope& inputs = *InputScope::current();
  if (!inputs.encoding.empty() && !inputs.has_text_table)
    refuse("--encoding is for text tables, but none is read");
  for (const std::string& output : {arguments.output, arguments.plot}) {
    for (const fs::path& input : inputs.files) {
      std::error_code missing;
      if (fs::equivalent(output, input, missing))
        refuse("{}: the output would replace the input {}; choose another name", output,
               input.string());
    }
  }
  std::error_code unknown;
  if (!arguments.plot.empty() &&
      fs::weakly_canonical(fs::absolute(arguments.plot), unknown) ==
          fs::weakly_canonical(fs::absolute(arguments.output.empty() ? "-" : arguments.output),
                               unknown))
    refuse("{}: the table and the plot need different names", arguments.plot);
}

void write_text(const std::string& path, std::string_view text) {
  OutputFile file(path);
  file.write(text);
  file.commit();
}

Model with_sensitivities(const Model& model, const Arguments& arguments) {
  try {
    return model.with_sensitivities(split_names(arguments.sensitivity));
  } catch (const InputError& error) {
    refuse("--sensitivity: {}", error.what());
  }
}

std::vector<double> ascending(std::vector<double> times) {
  std::ranges::sort(times);
  times.erase(std::unique(times.begin(), times.end()), times.end());
  return times;
}

std::vector<double> save_times(const std::string& list) {
  if (list.empty()) return {};
  try {
    std::vector<double> times = ascending(parse_list(list));
    if (times.size() > limits::save_times)
      refuse("there are more than the limit of {} save times", limits::save_times);
    return times;
  } catch (const InputError& error) {
    refuse("--save-at {}: {}", quote(list), error.what());
  }
}

}  // namespace lockstep::cli
