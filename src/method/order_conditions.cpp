// Order conditions by rooted trees (Hairer, Norsett and Wanner, Solving ODEs I, II.2 and II.15;
// for Rosenbrock methods, Solving ODEs II, IV.7), and the checks of a user's tableau.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "method/analysis.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {
namespace detail {
namespace {

using Vector = std::vector<double>;

/// Loose enough for coefficients printed with ten digits.
constexpr double condition_tolerance = 1e-8;
constexpr int max_order = 10, max_additive_order = 7;

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

Vector times(const Matrix& a, const Vector& x) {
  Vector y;
  for (const Vector& row : a) y.push_back(dot(row, x));
  return y;
}

struct Tree {
  int order;
  double density;
  std::size_t last_branch;  // Branches are added in order, so that each tree arises once.
  Vector product;           // Over the branches, of the table times the branch's weights.
  Vector weights;           // The same, except that a lone branch meets the linear table.
};

/// Every tree up to an order. In an additive pair each branch hangs from either table.
std::vector<Tree> rooted_trees(const Method& method, const ClassicalForm& form, int order) {
  const Vector ones(method.b.size(), 1.0);
  const std::size_t colours = method.kind == MethodKind::additive ? 2 : 1;
  std::vector<Tree> trees{{1, 1, 0, ones, ones}};
  for (int size = 2; size <= order; ++size) {
    const std::size_t known = trees.size();
    for (std::size_t stem = 0; stem < known; ++stem) {
      for (std::size_t branch = trees[stem].last_branch; branch < known * colours; ++branch) {
        const Tree &base = trees[stem], &child = trees[branch / colours];
        if (base.order + child.order > size) break;
        if (base.order + child.order < size) continue;
        const bool second = branch % colours == 1;
        Vector product = times(second ? method.coupling : form.a, child.weights);
        for (std::size_t i = 0; i < product.size(); ++i) product[i] *= base.product[i];
        Vector weights = base.order == 1 && !second ? times(form.linear, child.weights) : product;
        trees.push_back({size, base.density / base.order * size * child.density, branch,
                         std::move(product), std::move(weights)});
      }
    }
  }
  return trees;
}

void make_square(Matrix& matrix, std::size_t stages, bool diagonal, const std::string& what) {
  if (matrix.size() != stages)
    refuse("{} has {} rows, but b has {} entries", what, matrix.size(), stages);
  for (std::size_t i = 0; i < stages; ++i) {
    if (matrix[i].size() > stages)
      refuse("row {} of {} has more than {} entries", i + 1, what, stages);
    matrix[i].resize(stages);
    for (std::size_t j = diagonal ? i + 1 : i; j < stages; ++j) {
      if (matrix[i][j] == 0) continue;
      if (j == i)
        refuse("row {} of {} has an entry on the diagonal, but this table is explicit", i + 1,
               what);
      refuse(
          "row {} of {} has an entry above the diagonal; fully implicit methods are not supported",
          i + 1, what);
    }
  }
}

void check_order(const Method& method, const Vector& weights, int order, std::string_view what,
                 double theta = 1) {
  const int most = method.kind == MethodKind::additive ? max_additive_order : max_order;
  if (order < 1 || order > most)
    refuse("the order of {} must be from 1 to {}, not {}", what, most, order);
  for (int p = 1; p <= order; ++p) {
    const double residual = order_residual(method, weights, p, theta);
    if (!(residual <= condition_tolerance)) {
      refuse("{} is not of order {}: an order condition of order {} is off by {:.2g}", what, order,
             p, residual);
    }
  }
}

}  // namespace

ClassicalForm::ClassicalForm(const Method& method) : a(method.a), linear(method.a) {
  const std::size_t s = method.b.size();
  gamma.assign(s, Vector(s));
  for (std::size_t i = 0; i < s; ++i) gamma[i][i] = 1;
  if (method.kind != MethodKind::rosenbrock) return;
  // Gamma is the inverse of I / gamma - C, and the classical table is a Gamma.
  for (std::size_t i = 0; i < s; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      a[i][j] = 0;
      for (std::size_t k = j; k < i; ++k) {
        gamma[i][j] += method.coupling[i][k] * gamma[k][j];
        a[i][j] += method.a[i][k] * gamma[k][j];
      }
      gamma[i][j] *= method.a[i][i];
      linear[i][j] = a[i][j] + gamma[i][j];
    }
  }
}

Vector ClassicalForm::weights(const Vector& published) const {
  Vector result(published.size());
  for (std::size_t i = 0; i < published.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) result[j] += published[i] * gamma[i][j];
  }
  return result;
}

Method completed(Method method) {
  const std::size_t s = method.b.size();
  if (s < 1 || s > max_stages) refuse("b must have from 1 to {} entries, not {}", max_stages, s);
  make_square(method.a, s, method.kind != MethodKind::explicit_rk, "a");
  if (method.kind == MethodKind::additive)
    make_square(method.coupling, s, false, "the explicit table");
  else if (method.kind == MethodKind::rosenbrock) make_square(method.coupling, s, false, "C");
  else if (!method.coupling.empty())
    refuse("only an additive or a Rosenbrock method has a second table");
  for (std::size_t i = 0; i < s; ++i) {
    if (method.kind == MethodKind::rosenbrock &&
        !(method.a[i][i] > 0 && method.a[i][i] == method.a[0][0])) {
      refuse("a Rosenbrock method needs one positive gamma along the diagonal of a");
    }
  }
  if (method.c.empty()) method.c = times(ClassicalForm(method).a, Vector(s, 1.0));
  // A node that a row sum leaves a hair outside [0, 1] is meant to be at the end.
  for (double& node : method.c)
    node = std::abs(node - std::round(node)) < condition_tolerance ? std::round(node) : node;
  if (method.c.size() != s) refuse("c has {} entries, but b has {}", method.c.size(), s);
  if (!method.bhat.empty() && method.bhat.size() != s)
    refuse("bhat has {} entries, but b has {}", method.bhat.size(), s);
  if (method.bhat.empty() != (method.embedded_order == 0))
    refuse("bhat and the embedded order must be given together");
  if (!method.dense.empty() && method.dense.size() != s)
    refuse("the interpolant has {} rows, but b has {} entries", method.dense.size(), s);
  for (Vector& row : method.dense) {
    if (row.size() > max_dense_degree)
      refuse("an interpolant of degree above {} is not supported", max_dense_degree);
    row.resize(max_dense_degree);
  }
  return method;
}

double order_residual(const Method& method, const Vector& weights, int order, double theta) {
  const ClassicalForm form(method);
  const Vector classical = form.weights(weights);
  double largest = 0;
  for (const Tree& tree : rooted_trees(method, form, order)) {
    if (tree.order != order) continue;
    const double residual =
        std::abs(dot(classical, tree.weights) - std::pow(theta, order) / tree.density);
    if (std::isnan(residual)) return residual;
    largest = std::max(largest, residual);
  }
  return largest;
}

Vector dense_weights(const Method& method, double theta) {
  Vector powers;
  for (int r = 1; r <= max_dense_degree; ++r) powers.push_back(std::pow(theta, r));
  return times(method.dense, powers);
}

}  // namespace detail

void check_method(const Method& method) {
  const detail::FloatingPointScope scope;
  using namespace detail;
  try {
    const Method whole = completed(method);
    const Vector ones(whole.b.size(), 1.0);
    std::vector<Vector> row_sums{times(ClassicalForm(whole).a, ones)};
    if (whole.kind == MethodKind::additive) row_sums.push_back(times(whole.coupling, ones));
    for (const Vector& sums : row_sums) {
      for (std::size_t i = 0; i < sums.size(); ++i) {
        if (!(std::abs(sums[i] - whole.c[i]) <= condition_tolerance))
          refuse("c{} is {}, but its row sums to {}", i + 1, whole.c[i], sums[i]);
      }
    }
    check_order(whole, whole.b, whole.order, "b");
    if (!whole.bhat.empty()) check_order(whole, whole.bhat, whole.embedded_order, "bhat");
    if (whole.dense.empty()) return;
    for (const double theta : {0.25, 0.5, 0.75, 1.0})
      check_order(whole, dense_weights(whole, theta), whole.dense_order, "the interpolant", theta);
    const Vector end = dense_weights(whole, 1);
    for (std::size_t i = 0; i < end.size(); ++i) {
      if (!(std::abs(end[i] - whole.b[i]) <= condition_tolerance))
        refuse("the interpolant does not end on b{}", i + 1);
    }
  } catch (const InputError& error) {
    refuse("method {}: {}", quote(method.name), error.what());
  }
}

}  // namespace lockstep
