#include "cli/commands.hpp"
#include "lockstep/model.hpp"

namespace lockstep::cli {

int codegen(const Arguments& arguments) {
  const Model model = with_sensitivities(Model(arguments.file), arguments);
  check_outputs(arguments);
  write_text(arguments.output, model.header(arguments.functor_name));
  return 0;
}

}  // namespace lockstep::cli
