// The command line's grammar, and its help.
#include <CLI/CLI.hpp>
#include <sstream>

#include "cli/arguments.hpp"
#include "lockstep/error.hpp"
#include "lockstep/machine.hpp"

namespace lockstep::cli {
namespace {

class Grammar {
 public:
  explicit Grammar(Arguments& arguments) : a_(arguments) {
    app.set_version_flag("--version", std::string(version()));
    app.require_subcommand(0, 1);
    app.footer(
        "Example:\n  lockstep react gri30.yaml --cells cells.csv --dt 1e-6\n\n"
        "Exit status: 0 if every system succeeded, 1 if some failed, 2 for bad input, 3 if the "
        "run\ncould not be finished.");
    add_react();
    add_ignite();
    add_solve();
    add_tools();
  }

  CLI::App app{"Advances many small, independent, stiff ODE systems at once. Units are SI.",
               "lockstep"};

 private:
  void command(const std::string& name, const std::string& job, const std::string& example) {
    current_ = app.add_subcommand(name, job);
    current_->footer("Example:\n  lockstep " + name + example);
    group_ = "Options";
  }
  CLI::Option* text(const std::string& name, std::string& value, const std::string& type,
                    const std::string& help) {
    const auto not_empty = [](const std::string& given) {
      return std::string(given.empty() ? "it cannot be empty" : "");
    };
    CLI::Option* option =
        current_->add_option(name, value, help)->type_name(type)->check(not_empty);
    return name.starts_with('-') ? option->group(group_) : option;
  }
  void list(const std::string& name, std::vector<std::string>& values, const std::string& type,
            const std::string& help) {
    current_->add_option(name, values, help)
        ->type_name(type)
        ->allow_extra_args(false)
        ->group(group_);
  }
  void flag(const std::string& name, bool& value, const std::string& help) {
    current_->add_flag(name, value, help)->group(group_);
  }
  void option(const std::string& name, const std::string& type, const std::string& help) {
    text("--" + name, a_.options[name], type, help);
  }

  void add_mechanism() {
    text("mechanism", a_.file, "FILE",
         "Cantera YAML, also sought among Cantera's own files; or hydrogen")
        ->required();
    current_->footer(current_->get_footer() +
                     "\n\nA laboratory reactor's pressure_rise, heat_loss, T_wall and "
                     "residence_time go wherever T does.");
    text("--phase", a_.phase, "NAME", "the phase to use (default: the first)");
    text("--reactor", a_.reactor, "KIND", "const-pressure (default), const-volume or stirred");
    text("--volume", a_.volume, "TABLE", "t and V: a closed vessel whose volume follows them");
    add_mixture();
    text("--mixture", a_.mixture, "MOLES",
         "the whole mixture, such as H2:2,O2:1,AR:97, in place of those two");
  }
  void add_mixture() {
    text("--fuel", a_.fuel, "MOLES", "a species, or a mixture such as CH4:0.9,H2:0.1");
    text("--oxidizer", a_.oxidizer, "MOLES", "default O2:1,N2:3.76");
  }

  void add_sensitivity() {
    text("--sensitivity", a_.sensitivity, "P,Y",
         "add each state's derivatives by these parameters and initial values");
  }

  void add_react() {
    command("react", "Advance the chemistry of a table of cells, or of a sweep of mixtures",
            " gri30.yaml --cells cells.csv --dt 1e-6 -o after.csv");
    add_mechanism();
    text("--cells", a_.ensemble.table, "TABLE",
         "T; P or density; Y_<species> or X_<species>; optionally dt and rate_<N>");
    text("--dt", a_.dt, "SECONDS", "for cells without a dt of their own");
    flag("--steady", a_.steady, "in place of --dt: run a stirred reactor to its steady state");
    flag("--lit", a_.lit, "start a stirred reactor from its feed's equilibrium");
    text("--sensitivity", a_.sensitivity, "NAME",
         "a row for each reaction, with d ln(NAME) / d ln(k), as for X_CO or T");
    flag("--isothermal", a_.isothermal, "hold T constant");
    text("--skip-below", a_.skip_below, "KELVIN", "leave colder cells as they are");
    text("--inert-below", a_.inert_below, "KELVIN",
         "colder cells do not react, but are not skipped");
    text("--negative-limit", a_.negative_limit, "X",
         "a cell fails only below a mass fraction of -X");
    text("--columns", a_.columns, "A,B",
         "any of T, P, density, Y_*, X_*, production_*, heat_release, h, e, cp and chemical_time");
    text("--save-at", a_.save_at, "LIST", "times at which to write each cell, besides the last");
    add_integration();
  }
  void add_ignite() {
    command("ignite", "Find ignition delays over T, P and phi",
            " gri30.yaml --fuel CH4 --sweep T=1000:1600:100 --plot delay.svg");
    add_mechanism();
    text("--criterion", a_.criterion, "KIND",
         "rise (default); slope or slope:P, the steepest rise of T or P; first-stage; slope:OH or "
         "peak:OH, of a mole fraction");
    flag("--sensitivity", a_.rate_sensitivity,
         "a row for each reaction, with d ln(delay) / d ln(k)");
    flag("--summary", a_.summary, "write the spread of the delays over each sample");
    text("--rise", a_.rise, "KELVIN", "the rise of T that counts as ignition (default 400)");
    text("--t-end", a_.t_end, "SECONDS", "how long to wait (default 100)");
    text("--inputs", a_.ensemble.table, "TABLE",
         "any of T, P (default 101325), phi (default 1), X_<species> and rate_<N>");
    add_integration();
  }
  void add_solve() {
    command("solve", "Integrate an ensemble of your own equations",
            " robertson.yaml --t-end 1e5 --sweep k1=0.004:0.4:1000:log -o sweep.csv");
    text("model", a_.file, "FILE", "a model file, or SBML")->required();
    text("--t-end", a_.t_end, "T", "for systems without a t_end of their own");
    text("--t-start", a_.t_start, "T", "default 0");
    flag("--steady", a_.steady, "in place of --t-end: run each system to its steady state");
    text("--records", a_.records, "TABLE",
         "in place of --t-end: each subject's doses and times, in NONMEM's layout");
    text("--inputs", a_.ensemble.table, "TABLE",
         "any parameters, initial values, t_start, t_end and id");
    text("--save-at", a_.save_at, "LIST", "times at which to write the state");
    text("--columns", a_.columns, "A,B",
         "the states, parameters or definitions to write (default: the states)");
    add_sensitivity();
    flag("--summary", a_.summary, "write each state's mean, spread and extremes at each time");
    option("max-events", "N", "for each system (default: 1000 that crowd together)");
    option("stable-fraction", "C", "the share of stable-step that a step may take (default 0.5)");
    add_integration();
  }

  void add_encoding() {
    text("--encoding", a_.encoding, "NAME",
         "of the tables, such as GBK (default: UTF-8 or UTF-16)");
  }
  void add_integration() {
    text("-o,--output", a_.output, "FILE", ".csv, .tsv or .npy (default: CSV on standard output)");
    text("--plot", a_.plot, "FILE.svg", "also draw the result");
    flag("-q,--quiet", a_.quiet, "print only warnings and failures");
    add_encoding();
    group_ = "Systems (a LIST is a,b,c or LO:HI:N or LO:HI:N:log)";
    list("--set", a_.ensemble.sets, "NAME=V", "the same value for all");
    list("--sweep", a_.ensemble.sweeps, "NAME=LIST",
         "several make a grid, the last varying fastest");
    list("--sample", a_.ensemble.samples, "NAME=LO:HI[:log]",
         "a dimension of a Latin hypercube; rate_* makes one of each");
    text("--samples", a_.ensemble.sample_count, "N", "the points of the hypercube");
    text("--seed", a_.ensemble.seed, "N", "of the hypercube (default 0)");
    add_method();
    group_ = "Steps";
    option("fixed-step", "H", "no error control");
    option("first-step", "H", "default: chosen for each system");
    option("min-step", "H", "a system that needs less fails");
    option("max-step", "H", "default: none");
    option("max-steps", "N", "for each system (default 100000)");
    option("controller", "NAME", "auto, i, pi, pid or gustafsson");
    option("iteration", "NAME", "newton (default) or fixed-point, for DIRK stages");
    option("relaxation", "ALPHA", "of fixed-point iteration (default 1)");
    option("max-iterations", "N", "for each stage");
    option("safe-start", "BOOL", "false lets a method evaluate f before the start");
    group_ = "Back end";
    option("backend", "NAME", "auto (a usable GPU, else the CPU), cpu or cuda");
    option("threads", "N", "default: all");
    option("lu", "NAME", "on a GPU: auto, fused, cublas or cusolver");
    option("team", "N", "GPU threads for each system: auto, 1, 4, 8 ... 128");
    option("compile", "WHEN", "a model, for the CPU: auto (default), always or never");
    option("device", "N", "which GPU, or all");
    option("gpu-check", "BOOL", "false trusts a GPU without comparing it with the CPU");
    option("max-workspace", "BYTES", "of device memory");
  }
  void add_method() {
    group_ = "Accuracy";
    option("method", "NAME", "see `lockstep methods`; or implicit:4, say, or a tableau's .yaml");
    option("rtol", "X", "default 1e-6");
    list("--atol", a_.atol, "[NAME=]X", "default 1e-12; for chemistry, in mass fractions");
    option("precision", "NAME", "double (default), single, or for chemistry mixed");
  }

  void add_tools() {
    command("codegen", "Write a model as a C++ functor",
            " robertson.yaml --name Robertson -o robertson.hpp");
    text("model", a_.file, "FILE", "a model file, or SBML")->required();
    add_sensitivity();
    add_encoding();
    text("--name", a_.functor_name, "NAME", "of the struct (default Model)");
    text("-o,--output", a_.output, "FILE", "default: standard output");

    command("methods", "List every method, with its computed properties", " --json");
    flag("--json", a_.json, "for programs; null stands for absent or unbounded");

    command("stability", "Show a method's stability function and region",
            " Rodas4 --at -2+1i --plot region.svg");
    text("method", a_.file, "NAME", "a method, or a tableau's .yaml")->required();
    text("--at", a_.at, "Z", "print Re R, Im R and |R| there");
    flag("--embedding", a_.embedding, "with --at, evaluate the embedding instead");
    text("--plot", a_.plot, "FILE.svg", "draw the regions");

    command("bench", "Time this machine's back ends side by side",
            " gri30.yaml --fuel CH4 --dt 1e-6");
    text("file", a_.file, "FILE", "a mechanism or a model (default: built-in work)");
    text("--phase", a_.phase, "NAME", "of a mechanism");
    add_mixture();
    text("--dt", a_.dt, "SECONDS", "for a mechanism (default 1e-5)");
    text("--t-end", a_.t_end, "T", "for a model");
    text("--systems", a_.systems, "N", "how many");
    option("threads", "N", "default: all");
    add_method();

    command("info", "Show the version, instruction set, threads and GPUs", "");
    flag("--libraries", a_.libraries,
         "also load NVRTC, cuBLAS and cuSOLVER, and say where they are");
  }

  Arguments& a_;
  CLI::App* current_ = nullptr;
  std::string group_;
};

}  // namespace

Arguments parse_arguments(int argc, char** argv) {
  Arguments arguments;
  Grammar grammar(arguments);
  try {
    grammar.app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    std::ostringstream text;
    grammar.app.exit(request, text);
    arguments.help = text.str();
    return arguments;
  } catch (const CLI::ParseError& error) {
    throw InputError(std::string(error.what()) + "; see --help");
  }
  if (grammar.app.get_subcommands().empty())
    throw InputError("a command is required\n\n" + grammar.app.help());
  arguments.command = grammar.app.get_subcommands().front()->get_name();
  return arguments;
}

}  // namespace lockstep::cli
