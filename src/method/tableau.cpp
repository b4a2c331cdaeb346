// Derives what the steppers need from a method's coefficients.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "lockstep/stability.hpp"
#include "method/analysis.hpp"

namespace lockstep::detail {
namespace {

using Vector = std::vector<double>;

bool close(const Vector& a, const Vector& b) {
  return std::ranges::equal(a, b, [](double x, double y) { return std::abs(x - y) < 1e-12; });
}

/// Whether the embedding agrees with the method when f depends on t alone.
bool blind_to_quadrature(const Method& method) {
  const ClassicalForm form(method);
  const Vector b = form.weights(method.b), bhat = form.weights(method.bhat);
  for (std::size_t power = 0; power <= b.size(); ++power) {
    double difference = 0;
    for (std::size_t i = 0; i < b.size(); ++i)
      difference += (b[i] - bhat[i]) * std::pow(method.c[i], power);
    if (std::abs(difference) > 1e-10) return false;
  }
  return true;
}

/// The true error of a modest step on a linear problem, over its estimate. Some embeddings gain an
/// order on such problems, and then underestimate by a constant factor: ARK548L2SA's by ten.
double linear_underestimate(const Method& method) {
  const std::complex<double> z(0, 0.25), amplification = Stability(method)(z);
  return std::abs(amplification - std::exp(z)) /
         std::abs(amplification - Stability(method, Stability::Of::embedding)(z));
}

/// Guesses K_i by interpolating, in c, among the nearest earlier stages. A guess that the stage
/// matrix corrects is safe from stiff modes, and so can go further.
void set_predictor(const Method& method, int i, bool corrected, double* weights) {
  constexpr double least_gap = 0.05;
  const std::size_t most_points = corrected ? 5 : 3;
  const double most_amplification = corrected ? 40 : 6;
  std::vector<int> earlier(i), points;
  std::iota(earlier.rbegin(), earlier.rend(), 0);
  const Vector& c = method.c;
  std::ranges::stable_sort(earlier, {}, [&](int j) { return std::abs(c[j] - c[i]); });
  for (const int candidate : earlier) {
    if (points.size() == most_points) break;
    if (std::ranges::any_of(points,
                            [&](int j) { return std::abs(c[j] - c[candidate]) < least_gap; }))
      continue;
    points.push_back(candidate);
    Vector lagrange(i);
    double amplification = 0;
    for (const int j : points) {
      lagrange[j] = 1;
      for (const int k : points) lagrange[j] *= k == j ? 1 : (c[i] - c[k]) / (c[j] - c[k]);
      amplification += std::abs(lagrange[j]);
    }
    if (amplification > most_amplification) break;
    std::ranges::copy(lagrange, weights);
  }
}

/// Weights of the stages that give h y' and h^2 y''. On a stiff mode they have opposite signs.
void set_bend(const Method& method, const ClassicalForm& form, Tableau& t) {
  // On y' = lambda y, classical stage i is z + c_i z^2 + ..., with these c.
  Vector c;
  for (const Vector& row : form.linear) c.push_back(std::accumulate(row.begin(), row.end(), 0.0));
  t.onset[0] = 1 / form.gamma[0][0];
  t.onset_stages = 1;
  if (t.stages < 2) return;
  constexpr double least_gap = 0.05;
  if (method.a[0][0] == 0 && method.a[1][1] != 0 && std::abs(method.a[1][1] - 0.5) > least_gap) {
    // An explicit first stage is unbounded on a stiff mode, but the stages' values are not.
    for (int i = 0; i < t.stages; ++i)
      t.bend[i] = (method.b[i] - method.a[1][i] / c[1]) / (0.5 - method.a[1][1]);
    t.bend_stages = t.stages;
    t.onset[0] = method.a[1][0] / c[1];
    t.onset[1] = method.a[1][1] / c[1];
    t.onset_stages = 2;
  } else {
    const auto other =
        std::ranges::find_if(c, [&](double node) { return std::abs(node - c[0]) > 1e-3; });
    if (other == c.end()) return;
    t.bend_stages = int(other - c.begin()) + 1;
    t.bend[0] = -(t.bend[t.bend_stages - 1] = 1 / (*other - c[0]));
    // The stepper's stages are Gamma times the classical ones.
    for (int i = t.bend_stages - 1; i >= 0; --i) {
      for (int j = i + 1; j < t.bend_stages; ++j) t.bend[i] -= t.bend[j] * form.gamma[j][i];
      t.bend[i] /= form.gamma[i][i];
    }
  }
  // The stages of a doubled step belong to its second half.
  for (double& weight : t.onset) weight *= t.doubling ? 2 : 1;
  for (double& weight : t.bend) weight *= t.doubling ? 4 : 1;
}

/// By the interpolant, or else by the parabola through both ends that has the first slope.
void set_middle(Tableau& t) {
  for (int i = 0; i < t.stages; ++i) {
    double weight = 0;
    for (int r = t.dense_degree - 1; r >= 0; --r) weight = (weight + t.dense[r][i]) / 2;
    if (t.dense_degree == 0 && !t.doubling)
      weight = (t.b[i] + (i < t.onset_stages ? t.onset[i] : 0)) / 4;
    t.middle[i] = weight - t.b[i];
  }
}

}  // namespace

bool stiffly_accurate(const Method& method) {
  const ClassicalForm form(method);
  const Vector b = form.weights(method.b);
  for (std::size_t i = 0; i < b.size(); ++i) {
    if (form.linear[i][i] != 0 && close(form.linear[i], b)) return true;
  }
  return false;
}

Estimate choose_estimate(const Method& method, bool factors) {
  if (method.bhat.empty() || blind_to_quadrature(method) || !(linear_underestimate(method) < 1000))
    return Estimate::doubling;
  if (method.kind != MethodKind::dirk || !factors) return Estimate::embedded;
  // On a stiff component a stiffly accurate, L-stable method has almost no error, though its
  // embedding may. Filtering removes that false alarm; for any other method it would hide a true
  // one.
  const double embedding_at_infinity =
      std::abs(Stability(method, Stability::Of::embedding).at_infinity());
  const bool embedding_is_stage =
      std::ranges::any_of(method.a, [&](const Vector& row) { return close(row, method.bhat); });
  if (stiffly_accurate(method) && Stability(method).l_stable() && embedding_at_infinity > 0 &&
      !embedding_is_stage)
    return Estimate::filtered;
  return embedding_at_infinity > 1 ? Estimate::doubling : Estimate::embedded;
}

bool suits_constraints(const Method& method) {
  if (method.kind == MethodKind::rosenbrock) return true;
  if (method.kind != MethodKind::dirk || !stiffly_accurate(method)) return false;
  // A later explicit stage would meet a state that is not consistent.
  for (std::size_t i = 1; i < method.b.size(); ++i) {
    if (method.a[i][i] == 0) return false;
  }
  return true;
}

Tableau make_tableau(const Method& method, bool adaptive, bool factors, bool constrained,
                     bool predicts) {
  Tableau t{};
  const int s = t.stages = int(method.b.size());
  Estimate estimate = choose_estimate(method, factors);
  // An embedding need not meet the constraints, but the filter takes their errors from the rest.
  if (constrained && method.kind == MethodKind::dirk && estimate == Estimate::embedded)
    estimate = Stability(method).l_stable() ? Estimate::filtered : Estimate::doubling;
  t.projects = constrained && !stiffly_accurate(method);
  const ClassicalForm form(method);
  t.implicit = method.kind != MethodKind::explicit_rk;
  t.additive = method.kind == MethodKind::additive;
  t.doubling = adaptive && estimate == Estimate::doubling;
  t.filter = adaptive && estimate == Estimate::filtered;
  t.error_order =
      1 + (estimate == Estimate::doubling ? method.order
                                          : std::min(method.order, method.embedded_order));
  t.last_is_first = !t.doubling && !t.additive && method.a[0][0] == 0 && method.c.back() == 1 &&
                    close(method.a.back(), method.b);
  t.earliest_c = std::ranges::min(method.c);
  t.latest_c = std::ranges::max(method.c);
  // The stages of a doubled step belong to its second half.
  t.dense_degree = method.dense.empty() || t.doubling ? 0 : max_dense_degree;
  const double boost =
      estimate == Estimate::doubling ? 1 : std::max(1.0, linear_underestimate(method));
  for (int i = 0; i < s; ++i) {
    std::copy_n(method.a[i].begin(), i + 1, t.a.row(i));
    if (!method.coupling.empty()) std::copy_n(method.coupling[i].begin(), i + 1, t.coupling.row(i));
    set_predictor(method, i, predicts, t.predictor.row(i));
    for (int j = 0; j < i && method.a[i][i] != 0; ++j) {
      double of_state = -method.a[i][j];
      for (int l = j; l < i; ++l) of_state += t.predictor.row(i)[l] * method.a[l][j];
      t.predicted_state.row(i)[j] = of_state / method.a[i][i];
    }
    t.b[i] = method.b[i];
    t.e[i] = estimate == Estimate::doubling ? 0 : boost * (method.b[i] - method.bhat[i]);
    t.c[i] = method.c[i];
    t.d[i] = std::accumulate(form.gamma[i].begin(), form.gamma[i].end(), 0.0);
    t.new_f[i] = i == 0 || method.a[i][i - 1] != 0 ||
                 !std::equal(t.a.row(i - 1), t.a.row(i - 1) + i - 1, t.a.row(i));
    for (int r = 0; r < t.dense_degree; ++r) t.dense[r][i] = method.dense[i][r];
  }
  for (int i = 2; method.kind == MethodKind::rosenbrock && i <= s; ++i) {
    const double* row = i < s ? t.a.row(i) : t.b;
    t.extends[i] = row[i - 1] == 1 && std::equal(row, row + i - 1, t.a.row(i - 1));
  }
  t.extends[s] =
      t.extends[s] && !t.doubling && std::all_of(t.e, t.e + s - 1, [](double e) { return e == 0; });
  set_bend(method, form, t);
  set_middle(t);
  // Where the weights sum to more than half of onset[0], as in Ros3, one overshoots instead. But to
  // suspect every component would take x of x' = v for stiff, once the rows are exchanged.
  t.frozen_falls_short = method.kind == MethodKind::rosenbrock;
  return t;
}

}  // namespace lockstep::detail
