#include "study/relaxation.hpp"

#include <algorithm>

#include "model/analysis/motion.hpp"

namespace lockstep::detail {
namespace {

/// A change below this share of its state is not that of a trace, so its time does not matter.
constexpr double negligible_share = 1e-9;

}  // namespace

Relaxation::Relaxation(const ModelData& model)
    : m_(model), place_(model.base_size(), -1), locals_(model.local_count()) {
  std::vector<NodeId> roots;
  for (const auto* nodes : {&m_.equations, &m_.explicit_terms, &m_.tangents.scales})
    roots.insert(roots.end(), nodes->begin(), nodes->end());
  for (std::size_t k = 0; k < m_.pattern.size(); ++k) {
    const auto [row, column] = m_.pattern[k];
    if (row < m_.base_size()) roots.insert(roots.end(), {m_.jacobian[k], m_.explicit_jacobian[k]});
    if (row == column && m_.jacobian[k] != no_node && std::ranges::count(m_.constrained, row) == 0)
      diagonal_.push_back(m_.jacobian[k]);
  }
  diagonal_order_ = m_.graph.needed_by(diagonal_);
  order_ = m_.graph.needed_by(roots);
  sizes_.resize(m_.graph.size());
  const Motion motion(model);
  for (int i = 0; i < m_.base_size(); ++i) {
    if (motion.is_held(i)) continue;
    place_[i] = int(moving_.size());
    moving_.push_back(i);
    is_constraint_.push_back(std::ranges::count(m_.constrained, i) > 0);
  }
  change_.resize(moving_.size());
  later_.resize(moving_.size());
  b_.resize(moving_.size());
}

Rounded Relaxation::sum_of(NodeId a, NodeId b) const {
  Rounded sum;
  for (const NodeId id : {a, b}) {
    if (id != no_node) sum = {sum.value + values_[id], sum.size + sizes_[id]};
  }
  return sum;
}

void Relaxation::linearise(double t, std::span<const double> state,
                           std::span<const double> parameters) {
  std::ranges::copy(parameters, locals_.begin());
  m_.graph.evaluate(order_, t, state.data(), locals_.data(), values_);
  m_.graph.measure(order_, values_, sizes_);
  const std::size_t n = moving_.size();
  matrix_.assign(n * n, {});
  for (std::size_t k = 0; k < m_.pattern.size(); ++k) {
    const auto [row, column] = m_.pattern[k];
    if (row >= m_.base_size() || place_[row] < 0 || place_[column] < 0) continue;
    if (const Rounded entry = sum_of(m_.jacobian[k], m_.explicit_jacobian[k]);
        std::isfinite(entry.value))
      matrix_[place_[row] * n + place_[column]] = entry;
  }
}

double Relaxation::fastest_rate(double t, std::span<const double> state,
                                std::span<const double> parameters) {
  m_.graph.evaluate(diagonal_order_, t, state.data(), parameters.data(), values_);
  double rate = 0;
  for (const NodeId id : diagonal_) rate = std::max(rate, std::abs(values_[id]));
  return rate;
}

double Relaxation::gross_rate() const {
  double rate = 0;
  for (const NodeId id : diagonal_) rate = std::max(rate, sizes_[id]);
  return rate;
}

double Relaxation::scale(int block) const {
  const double size = block == 0 ? 1 : std::abs(values_[m_.tangents.scales[block - 1]]);
  return std::isnormal(size) ? size : 1;
}

void Relaxation::factor(std::span<const double> growth) {
  const std::size_t n = moving_.size();
  plain_.factor(matrix_, n);
  growth_of_row_.assign(n, 0);
  knows_totals_ = !plain_.dependent_rows().empty();
  for (const std::size_t row : plain_.dependent_rows()) {
    const std::span total(&matrix_[row * n], n);
    plain_.combination(row, total);
    for (std::size_t j = 0; j < n; ++j) {
      if (Rounded{1, total[j].size}.is_zero() && total[j].is_zero()) knows_totals_ = false;
      if (is_constraint_[j]) total[j] = {};
      if (!total[j].is_zero())
        growth_of_row_[row] = std::max(growth_of_row_[row], growth[moving_[j]]);
    }
  }
  if (knows_totals_) with_totals_.factor(matrix_, n);
}

double Relaxation::solve(double elapsed, std::span<Rounded> x) {
  const std::vector<std::size_t>& totals = plain_.dependent_rows();
  if (knows_totals_) plain_.reduce(reduced_ = b_);
  else plain_.solve(reduced_ = b_, x);
  double largest = 0;
  for (const std::size_t row : totals) {
    const double drift = -elapsed * reduced_[row].value;
    b_[row] = {drift, std::max(std::abs(drift), growth_of_row_[row] * reduced_[row].size)};
    if (!knows_totals_) x[row] = {x[row].value + drift, std::max(x[row].size, b_[row].size)};
    largest = std::max(largest, std::abs(drift));
  }
  if (knows_totals_ && !with_totals_.solve(b_, x)) std::ranges::fill(x, Rounded{HUGE_VAL});
  return largest;
}

bool Relaxation::find_multipliers(std::span<double> weights, std::span<double> multipliers) {
  const std::size_t n = moving_.size();
  factor(std::vector<double>(m_.base_size()));
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < i; ++j) std::swap(matrix_[i * n + j], matrix_[j * n + i]);
    b_[i] = {weights[moving_[i]], std::abs(weights[moving_[i]])};
  }
  with_totals_.factor(matrix_, n);
  if (!with_totals_.solve(b_, change_)) return false;
  std::ranges::fill(multipliers, 0);
  for (std::size_t k = 0; k < n; ++k) {
    multipliers[moving_[k]] = change_[k].value;
    weights[moving_[k]] = 0;
  }
  for (const std::size_t total : plain_.dependent_rows()) {
    const double of_total = std::exchange(multipliers[moving_[total]], 0);
    for (std::size_t k = 0; k < n; ++k)
      weights[moving_[k]] += of_total * matrix_[k * n + total].value;
  }
  return true;
}

double Relaxation::predict(double elapsed, std::span<const double> state,
                           std::span<const double> growth, std::span<Outlook> outlooks) {
  std::ranges::fill(outlooks, Outlook{});
  factor(growth);
  double largest = 0;
  // Each tangent's equations have the same Jacobian as the state's.
  for (std::size_t first = 0; first < state.size(); first += m_.base_size()) {
    for (std::size_t k = 0; k < moving_.size(); ++k) {
      const std::size_t i = first + moving_[k];
      b_[k] = sum_of(m_.equations[i], m_.additive() ? m_.explicit_terms[i] : no_node);
      b_[k].value = -b_[k].value;
    }
    largest = std::max(largest, solve(elapsed, change_));
    for (std::size_t k = 0; k < moving_.size(); ++k)
      b_[k] =
          is_constraint_[k] ? Rounded{} : Rounded{-change_[k].value, std::abs(change_[k].value)};
    solve(elapsed, later_);
    for (std::size_t k = 0; k < moving_.size(); ++k) {
      const std::size_t i = first + moving_[k];
      outlooks[i].change = change_[k];
      if (std::abs(change_[k].value) > negligible_share * std::abs(state[i]))
        outlooks[i].time = std::abs(later_[k].value / change_[k].value);
    }
  }
  return largest;
}

}  // namespace lockstep::detail
