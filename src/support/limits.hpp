// Bounds on input, far above real use. docs/limits.md lists them for users.
#pragma once

#include <cstddef>

namespace lockstep::detail::limits {

inline constexpr std::size_t yaml_bytes = std::size_t{16} << 20;
inline constexpr int yaml_depth = 64;
inline constexpr long long yaml_nodes = 4'000'000;  ///< With aliases expanded.
inline constexpr int imported_files = 64;
inline constexpr std::size_t copied_bytes = std::size_t{256} << 20;  ///< Of a file in a pickle.
inline constexpr std::size_t line_bytes = std::size_t{16} << 20;
inline constexpr int columns = 100'000;

inline constexpr int expression_depth = 200;
inline constexpr int expression_nodes = 500'000;
inline constexpr int model_states = 2000;
inline constexpr int model_parameters = 10'000;
inline constexpr int model_nonzeros = 20'000;
inline constexpr int model_events = 100;
inline constexpr int pending_events = 16;  ///< Delayed firings of one event, in one system.
inline constexpr int pending_at_once =
    4;  ///< Those without a delay, which only wait for their turn.
inline constexpr int model_breakpoints = 10'000;
inline constexpr std::size_t table_values = 100'000'000;
inline constexpr int sbml_terms = 5000;
inline constexpr int sbml_depth =
    1000;  ///< Of a formula, through the rules and functions that it uses.
inline constexpr int sbml_submodels = 1000;
inline constexpr int dense_states = 2000;
inline constexpr int states = 20'000;

inline constexpr int species = 10'000;
inline constexpr int reactions = 100'000;
inline constexpr long long sparse_operations = 200'000'000;
inline constexpr long long team_operations = 5'000'000;  ///< A team's schedule lists each one.

inline constexpr long long systems = 1'000'000'000'000;
inline constexpr long long list_values = 10'000'000;
inline constexpr long long repeated_doses = 10'000'000;
inline constexpr int save_times = 1'000'000;
inline constexpr std::size_t recorded_values = std::size_t{1} << 25;  ///< Of the steps of a batch.
inline constexpr long long values_per_system = 50'000'000;  ///< Saved states, or event records.

}  // namespace lockstep::detail::limits
