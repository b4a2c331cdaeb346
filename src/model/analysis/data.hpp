#pragma once

#include "lockstep/model.hpp"
#include "model/graph/expression.hpp"
#include "support/yaml.hpp"

namespace lockstep {
namespace detail {

struct EventData {
  NodeId when;
  EventRule rule;
  std::vector<NodeId> set;         ///< For each state, its new value or no_node.
  std::vector<NodeId> surfaces{};  ///< See tangents.hpp.
};

/// Another way to give a parameter or an initial value, which is then this times `factor`.
struct Alias {
  std::string name;
  NodeId target, factor;
};

/// What a model has once sensitivities have been added to it. Their values are further states.
struct TangentData {
  /// If an input is given, the initial value of a leaf is that times `factor`; 0 for no_node.
  struct Follower {
    int input;
    NodeId leaf, factor;
  };

  int count = 0;
  std::vector<std::string> names;  ///< Of what each is a derivative by.
  std::size_t base_outputs = 0;    ///< The model's outputs before their derivatives.
  int surfaces = 1;                ///< The most that an event has.
  std::size_t switches = 0;        ///< The events that only make the tangents jump.
  std::vector<NodeId> scales;
  std::vector<Follower> followers;
};

/// The procedures of step/guards.hpp. Their "states" are the values that GuardLayout lists, so they
/// have a graph of their own. It reads the model's tables.
struct Guards {
  Graph graph;
  NodeId screen = no_node;
  std::vector<NodeId> bounds;
};

/// A model, from whichever kind of file. In a list of nodes, no_node stands for zero.
struct ModelData {
  NodeId add_parameter(std::string name);
  NodeId add_state(std::string name);
  /// A state that only events change, and that results leave out. These come last.
  NodeId add_bookkeeping(std::string name, double initial_value);
  /// Lets a result show the value under this name.
  void add_output(const std::string& name, NodeId value);

  bool has_constraints() const { return !constrained.empty(); }
  bool has_triggers() const;
  bool additive() const { return !explicit_terms.empty(); }

  bool has_pattern() const {
    return tangents.count > 0 ? !is_small() : states.size() > most_without_pattern;
  }
  /// Whether it fits a thread's registers, but for any tangents.
  bool is_small() const {
    return fits_in_registers(base_size(), int(parameters.size())) && !has_constraints();
  }
  /// The states without their tangents.
  int base_size() const { return int(states.size()) / (1 + tangents.count); }
  std::span<const std::string> base_states() const { return std::span(states).first(base_size()); }
  /// Whether a state, or its tangent, is from `add_bookkeeping`.
  bool is_bookkeeping(int state) const { return state % base_size() >= base_size() - bookkeeping; }
  /// All the others.
  std::vector<std::string> shown_states() const;
  /// Their values, which may be put in `room`.
  std::span<const double> shown_values(std::span<const double> state,
                                       std::vector<double>& room) const;
  std::size_t first_switch() const { return events.size() - tangents.switches; }
  /// What expressions can read as parameters, which includes the tangents' delays.
  int local_count() const { return first_delay(int(parameters.size())) + tangents.count; }
  /// Where a generated functor's invariants begin among its locals.
  int first_invariant() const {
    return tangents.count > 0 ? local_count()
                              : parameter_values(int(parameters.size()), int(events.size()));
  }

  /// The stiff and the non-stiff terms of a state's equation, where it has them.
  std::vector<NodeId> terms_of(std::size_t i) const {
    std::vector<NodeId> terms{equations[i], additive() ? explicit_terms[i] : no_node};
    std::erase(terms, no_node);
    return terms;
  }
  Shape shape(int locals) const {
    return {.size = int(states.size()),
            .locals = locals,
            .events = int(events.size()),
            .additive = additive(),
            .has_mass = has_constraints(),
            .tangents = tangents.count,
            .surfaces = tangents.surfaces,
            .guarded = guards != nullptr};
  }

  Graph graph;
  std::vector<std::string> states, parameters, event_names;
  std::vector<std::string> warnings;
  std::vector<NodeId> state_nodes, parameter_nodes;
  /// What applies unless a value is given. Each may use the others, short of a cycle.
  std::vector<NodeId> initial, parameter_defaults;
  std::vector<double> defaults;  ///< The values of `parameter_defaults`.
  std::vector<Alias> aliases;
  std::vector<std::string> output_names;
  std::vector<NodeId> outputs;
  std::vector<double> atol_factors;  ///< Of each state, if not all are 1.

  std::vector<NodeId> equations, explicit_terms;
  std::vector<int> constrained;  ///< The states whose equation is a constraint.
  /// Times at which a step must end. One that uses t stands for a list, and is the next in it.
  std::vector<NodeId> breakpoints, knots;
  std::size_t knot_count = 0;  ///< Of all the series.
  NodeId stable_step = no_node;
  /// Those with a name come first, then the silent ones, and then the switches.
  std::vector<EventData> events;
  bool has_endless_event = false;  ///< One with `every` but without `times`.
  int bookkeeping = 0;             ///< How many states are.
  TangentData tangents;
  FeedShape feed;           ///< Only an adjoint has one.
  bool logs_steps = false;  ///< Whether its compiled form can; the interpreter always can.

  std::vector<Entry> pattern;
  std::vector<NodeId> jacobian, explicit_jacobian;  ///< For each entry of the pattern.
  std::vector<NodeId> time_derivative;
  /// Each of the feed's sums, plus its integrand; and plus that's derivative by time.
  std::vector<NodeId> integrands, integrand_slopes;
  std::vector<NodeId> invariants;  ///< Of the equations and their derivatives, in order.
  bool autonomous = true;

  /// Conditions on t: the times of those that are linear in it, and the others as whole numbers.
  std::vector<NodeId> switch_times, conditions;
  std::shared_ptr<const Guards> guards;  ///< Null if it needs none.
  std::vector<unsigned> kinds;           ///< The StateKind of each state.
  std::map<NodeId, std::string> definitions;
};

/// Series may name files, which are sought in `folder`.
ModelData read_model(const Yaml& root, const std::filesystem::path& folder);

/// The absolute tolerance of each state, without the tangents.
std::vector<double> scaled_atol(const ModelData& model, const Options& options);

/// What a reader calls last. It checks the constraints, and derives the Jacobian, the stops and the
/// guards.
void analyse(ModelData& model);
void differentiate(ModelData& model);
std::vector<NodeId> find_invariants(const ModelData& model);
void find_forcing(ModelData& model);
std::shared_ptr<const Guards> find_guards(const ModelData& model);
std::vector<unsigned> find_state_kinds(const ModelData& model, std::span<const double> start);

/// The model as a C++ struct. It holds numbers and indices only, never the model's own text.
/// The library's `internal` copy says which multiply-adds to fuse, keeps its invariants, and
/// only points to its tables.
std::string functor_source(const ModelData& model, std::string_view name, bool internal = false);

}  // namespace detail

struct ModelAccess {
  static Model make(detail::ModelData data) {
    return Model(std::make_shared<const detail::ModelData>(std::move(data)));
  }
  static const detail::ModelData& data(const Model& model) { return *model.data_; }
  static const std::shared_ptr<const detail::ModelData>& shared(const Model& model) {
    return model.data_;
  }
};

}  // namespace lockstep
