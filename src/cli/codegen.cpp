#include "cli/commands.hpp"
#include "lockstep/model.hpp"

namespace lockstep::cli {

int codegen(const Arguments& arguments) {
  check_outputs(arguments);
  write_text(arguments.output, read_model(arguments).header(arguments.functor_name));
  return 0;
}

}  // namespace lockstep::cli
