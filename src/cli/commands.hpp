// The commands, apart from the parsing of their arguments. Each returns the exit status.
#pragma once

#include <string>
#include <vector>

#include "cli/arguments.hpp"
#include "cli/ranks.hpp"
#include "lockstep/model.hpp"

namespace lockstep::cli {

using namespace detail;

int react(const Arguments& arguments, Ranks& ranks);
int ignite(const Arguments& arguments, Ranks& ranks);
int solve(const Arguments& arguments, Ranks& ranks);
int solve_records(const Arguments& arguments, Ranks& ranks);
int codegen(const Arguments& arguments);
int list_methods(const Arguments& arguments);
int stability(const Arguments& arguments);
int bench(const Arguments& arguments);
int info(const Arguments& arguments);

/// A finite number. Throws InputError, naming the option.
double number_option(std::string_view option, const std::string& text);
/// `components` are the names that --atol NAME=X may use.
Options solver_options(const Arguments& arguments, std::span<const std::string> components,
                       const Ranks& ranks, Index systems = 0);
/// Before anything else, in the first thread.
void prepare_process();
/// Writes to standard error, which may be closed or full without harm.
void say(std::string_view text);
/// Refuses an output that would replace a file that has been read.
void check_outputs(const Arguments& arguments);
/// Writes a whole file, or standard output if the path is empty.
void write_text(const std::string& path, std::string_view text);

/// The model, with the sensitivities that are asked for.
Model with_sensitivities(const Model& model, const Arguments& arguments);
/// Sorted, and each once.
std::vector<double> ascending(std::vector<double> times);
/// Of --save-at.
std::vector<double> save_times(const std::string& list);

}  // namespace lockstep::cli
