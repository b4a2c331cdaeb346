// The command, and its exit statuses.
#include "cli/commands.hpp"
#include "lockstep/machine.hpp"
#include "support/input_file.hpp"
#include "support/text.hpp"

namespace lockstep::cli {
namespace {

constexpr int exit_bad_input = 2, exit_fault = 3;

int dispatch(const Arguments& arguments, Ranks& ranks) {
  const std::string& command = arguments.command;
  if (command == "react") return react(arguments, ranks);
  if (command == "ignite") return ignite(arguments, ranks);
  if (command == "solve") return solve(arguments, ranks);
  if (ranks.rank() > 0) return 0;
  if (command.empty()) {
    write_text("", arguments.help);
    return 0;
  }
  if (command == "codegen") return codegen(arguments);
  if (command == "methods") return list_methods(arguments);
  if (command == "stability") return stability(arguments);
  return command == "bench" ? bench(arguments) : info(arguments);
}

int run(int argc, char** argv) {
  prepare_process();
  const Launch place = launch();
  const auto complain = [&place](std::string_view message, int status) {
    if (place.rank == 0) say(fmt::format("lockstep: error: {}\n", message));
    return status;
  };
  std::unique_ptr<Ranks> ranks = std::make_unique<Ranks>();
#if LOCKSTEP_WITH_MPI
  if (place.size > 1) ranks = join_mpi();
#endif
  if (ranks->size() != place.size) {
    return complain(fmt::format("started as {} ranks, but this copy was built without {}MPI, and "
                                "each would do all the work",
                                place.size, LOCKSTEP_WITH_MPI ? "that launcher's " : ""),
                    exit_bad_input);
  }

  try {
    const Arguments arguments = parse_arguments(argc, argv);
    InputScope inputs(arguments.encoding);
    return dispatch(arguments, *ranks);
  } catch (const InputError& error) {
    return complain(error.what(), exit_bad_input);
  } catch (const std::bad_alloc&) {
    return complain("out of memory", exit_fault);
  } catch (const std::exception& error) {
    return complain(error.what(), exit_fault);
  }
}

}  // namespace

Launch launch() {
  // Open MPI's names, and then those of MPICH and its relatives.
  for (const auto& [size, rank] :
       {std::pair{"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"}, {"PMI_SIZE", "PMI_RANK"}}) {
    const char *count = std::getenv(size), *index = std::getenv(rank);
    if (count != nullptr && index != nullptr)
      return {int(std::strtol(index, nullptr, 10)),
              std::max(1, int(std::strtol(count, nullptr, 10)))};
  }
  return {};
}

}  // namespace lockstep::cli

// Only a faulty grammar could throw, which the tests would see.
// NOLINTNEXTLINE(bugprone-exception-escape)
int main(int argc, char** argv) { return lockstep::cli::run(argc, argv); }
