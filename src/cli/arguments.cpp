#include <cmath>

#include "cli/commands.hpp"
#include "lockstep/machine.hpp"
#include "mechanism/data.hpp"
#include "solve/notices.hpp"
#include "study/tolerances.hpp"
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

Options solver_options(const Arguments& arguments, const std::vector<std::string>& components,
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
  const auto method = arguments.options.find("method");
  for (const std::string& output : {arguments.output, arguments.plot}) {
    for (const fs::path& input :
         {find_data_file(arguments.file), fs::path(arguments.ensemble.table),
          fs::path(method != arguments.options.end() ? method->second : "")}) {
      std::error_code missing;
      if (fs::equivalent(output, input, missing) && fs::is_regular_file(output, missing))
        refuse("{}: the output would replace the input {}; choose another name", output,
               input.string());
    }
  }
}

void write_text(const std::string& path, std::string_view text) {
  OutputFile file(path);
  file.write(text);
  file.commit();
}

}  // namespace lockstep::cli
