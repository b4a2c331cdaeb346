// Methods as data: the built-in ones, and a user's own. docs/methods.md lists and compares them.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace lockstep {

using Matrix = std::vector<std::vector<double>>;

enum class MethodKind { explicit_rk, dirk, additive, rosenbrock };

/// Rows of a matrix may be written in full or stop at their last entry that is not zero.
struct Method {
  std::string name{};
  MethodKind kind = MethodKind::explicit_rk;
  int order = 0;
  int embedded_order = 0;  ///< 0 without an embedding.

  /// The Butcher table; of an additive pair, the implicit one. A Rosenbrock method is in the form
  /// of Hairer and Wanner (IV.7.25), with m in `b`, m - e in `bhat` and gamma on the diagonal of
  /// `a`.
  Matrix a{};
  std::vector<double> b{}, bhat{};
  std::vector<double> c{};  ///< Computed from the other coefficients if left empty.
  /// The explicit table of an additive pair, or a Rosenbrock method's C.
  Matrix coupling{};
  /// The interpolant, if there is one: stage i has the weight dense[i][0] theta + dense[i][1]
  /// theta^2 + ...
  Matrix dense{};
  int dense_order = 0;

  std::string arkode_name{}, citation{};
};

/// Every built-in method and additive pair.
const std::vector<Method>& methods();

/// Finds a method by its name or ARKODE constant, in any letter case, or as `explicit:N`,
/// `implicit:N` or `imex:N`. A name that ends in .yaml or .yml is read as a file.
Method find_method(std::string_view name);

/// Reads a tableau from a YAML file, and checks it.
Method read_method(const std::filesystem::path& file);

/// Throws InputError unless the shapes agree and the stated orders meet their order conditions.
void check_method(const Method& method);

std::string_view name(MethodKind kind);

}  // namespace lockstep
