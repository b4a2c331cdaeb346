#include "lockstep/stability.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <ranges>

#include "method/analysis.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {
namespace {

using Wide = long double;
using WideComplex = std::complex<Wide>;
using Polynomial = std::vector<Wide>;  // From the constant term up.

constexpr double unbounded = std::numeric_limits<double>::infinity();
/// A sum this much smaller than its terms is only the rounding of the method's coefficients.
constexpr Wide rounding = 1e-11L;

/// A polynomial whose coefficients remember the size of the terms that they were summed from.
struct Summed {
  Polynomial value, size;

  explicit Summed(std::size_t count) : value(count), size(count) {}
  void add(std::size_t power, Wide term, Wide magnitude) {
    value[power] += term;
    size[power] += std::abs(magnitude);
  }
  Polynomial cleaned() const {
    Polynomial p = value;
    for (std::size_t k = 0; k < p.size(); ++k)
      p[k] = std::abs(p[k]) <= rounding * size[k] ? 0 : p[k];
    while (!p.empty() && p.back() == 0) p.pop_back();
    return p;
  }
};

/// The value and the derivative.
std::pair<WideComplex, WideComplex> evaluate(const Polynomial& p, WideComplex z) {
  WideComplex value = 0, slope = 0;
  for (const auto& c : std::views::reverse(p)) {
    slope = slope * z + value;
    value = value * z + c;
  }
  return {value, slope};
}

/// The roots other than zero, by the Aberth-Ehrlich iteration.
std::vector<WideComplex> nonzero_roots(Polynomial p) {
  p.erase(p.begin(), std::ranges::find_if(p, [](Wide c) { return c != 0; }));
  std::vector<WideComplex> roots;
  const Wide degree = Wide(p.size()) - 1;
  for (std::size_t k = 1; k < p.size(); ++k) {
    roots.push_back(std::polar(std::pow(std::abs(p.front() / p.back()), 1 / degree),
                               0.4L + 2 * std::numbers::pi_v<Wide> * Wide(k) / degree));
  }
  for (int iteration = 0; iteration < 200; ++iteration) {
    bool moved = false;
    for (WideComplex& z : roots) {
      const auto [value, slope] = evaluate(p, z);
      WideComplex repulsion = 0;
      for (const WideComplex& other : roots) repulsion += &other == &z ? 0 : Wide(1) / (z - other);
      const WideComplex change = value / (slope - value * repulsion);
      moved = moved || std::abs(change) > 1e-16L * std::abs(z);
      z -= change;
    }
    if (!moved) break;
  }
  return roots;
}

/// How far |R| <= 1 holds along the ray from the origin through `direction`, which is -1 or i.
double limit_along(const Polynomial& p, const Polynomial& q, WideComplex direction) {
  Summed margin(2 * std::max(p.size(), q.size()));  // |Q|^2 - |P|^2
  std::vector<WideComplex> powers{1};
  while (powers.size() < margin.value.size()) powers.push_back(powers.back() * direction);
  for (const auto& [factor, sign] : {std::pair{&q, 1}, std::pair{&p, -1}}) {
    for (std::size_t i = 0; i < factor->size(); ++i) {
      for (std::size_t j = 0; j < factor->size(); ++j) {
        const Wide term =
            sign * (*factor)[i] * (*factor)[j] * std::real(powers[i] * std::conj(powers[j]));
        margin.add(i + j, term, term);
      }
    }
  }
  const Polynomial e = margin.cleaned();
  std::vector<Wide> ends{0};
  for (const WideComplex& root : nonzero_roots(e)) {
    if (root.real() > 0 && std::abs(root.imag()) < 1e-7L * root.real()) ends.push_back(root.real());
  }
  std::ranges::sort(ends);
  for (std::size_t i = 0; i < ends.size(); ++i) {
    const Wide inside = i + 1 < ends.size() ? (ends[i] + ends[i + 1]) / 2 : 2 * ends[i] + 1;
    if (evaluate(e, inside).first.real() < 0) return double(ends[i]);
  }
  return unbounded;
}

/// Follows the solution of R(z) = exp(i theta) from a point where R = 1.
class BoundaryTracer {
 public:
  BoundaryTracer(const Polynomial& p, const Polynomial& q) : p_(p), q_(q) {}

  /// Goes on for as many turns of theta as close the curve, and strikes off the seeds on the way.
  /// Returns false if the curve runs to infinity instead.
  bool trace(WideComplex start, int direction, std::vector<WideComplex>& seeds,
             std::vector<Stability::Complex>& curve) const {
    constexpr Wide turn = 2 * std::numbers::pi_v<Wide>, far = 1e4L, least_step = 1e-9L;
    WideComplex z = start;
    curve.emplace_back(z);
    for (std::size_t turns = 0; turns < std::max(p_.size(), q_.size()); ++turns) {
      Wide step = turn / 128;
      for (Wide theta = 0; theta < turn && curve.size() < 100'000;) {
        const Wide next = std::min(theta + step, turn);
        const WideComplex target = std::polar(Wide(1), direction * next);
        WideComplex moved = z - newton_step(z, target);
        const Wide predicted = std::abs(moved - z);
        const Wide correction = std::abs(newton_step(moved, target));
        if (step > least_step &&
            !(predicted <= 0.02L * (1 + std::abs(z)) && correction <= 0.1L * predicted + 1e-14L)) {
          step /= 2;
          continue;
        }
        for (int iteration = 0; iteration < (step > least_step ? 5 : 100); ++iteration)
          moved -= newton_step(moved, target);
        z = moved;
        theta = next;
        step = std::min(1.5L * step, turn / 128);
        if (!(std::abs(z) < far)) return false;
        curve.emplace_back(z);
      }
      const auto here = [&z](WideComplex seed) {
        return std::abs(seed - z) < 1e-6L * (1 + std::abs(z));
      };
      std::erase_if(seeds, here);
      if (here(start)) {
        curve.back() = curve.front();
        break;
      }
    }
    return true;
  }

 private:
  WideComplex newton_step(WideComplex z, WideComplex target) const {
    const auto [p, dp] = evaluate(p_, z);
    const auto [q, dq] = evaluate(q_, z);
    return (p - target * q) / (dp - target * dq);
  }

  const Polynomial &p_, &q_;
};

}  // namespace

Stability::Stability(const Method& method, Of which) {
  const detail::FloatingPointScope scope;
  const Method whole = detail::completed(method);
  if (which == Of::embedding && whole.bhat.empty())
    detail::refuse("{} has no embedding", method.name);
  const detail::ClassicalForm form(whole);
  const std::vector<double> b = form.weights(which == Of::method ? whole.b : whole.bhat);
  const std::size_t s = b.size();

  denominator_ = {1};
  for (std::size_t i = 0; i < s; ++i) {
    if (form.linear[i][i] == 0) continue;
    denominator_.push_back(0);
    for (std::size_t k = denominator_.size() - 1; k > 0; --k)
      denominator_[k] -= form.linear[i][i] * denominator_[k - 1];
  }
  // The numerator is the denominator times R's series, whose coefficients are b A^(k-1) e.
  Summed numerator(s + 1);
  Polynomial power(s, 1);
  for (std::size_t k = 0; k <= s; ++k) {
    for (std::size_t i = 0; i < (k == 0 ? 1 : s); ++i) {
      const Wide term = k == 0 ? 1 : b[i] * power[i];
      for (std::size_t j = 0; j < denominator_.size() && j + k <= s; ++j)
        numerator.add(j + k, term * denominator_[j], term * denominator_[j]);
    }
    for (std::size_t i = s; k > 0 && i-- > 0;) {
      Wide sum = 0;
      for (std::size_t j = 0; j <= i; ++j) sum += form.linear[i][j] * power[j];
      power[i] = sum;
    }
  }
  numerator_ = numerator.cleaned();
}

Stability::Complex Stability::operator()(Complex z) const {
  return detail::quietly(
      [&] { return Complex(evaluate(numerator_, z).first / evaluate(denominator_, z).first); });
}

double Stability::at_infinity() const {
  if (numerator_.size() != denominator_.size())
    return numerator_.size() < denominator_.size() ? 0 : unbounded;
  return double(numerator_.back() / denominator_.back());
}

bool Stability::a_stable() const {
  const detail::FloatingPointScope scope;
  // The poles are real, and all lie to the right exactly if the denominator's signs alternate.
  for (std::size_t k = 1; k < denominator_.size(); ++k) {
    if (!(denominator_[k] * denominator_[k - 1] < 0)) return false;
  }
  return imaginary_limit() == unbounded;
}

bool Stability::l_stable() const { return at_infinity() == 0 && a_stable(); }
double Stability::real_limit() const {
  return detail::quietly([this] { return limit_along(numerator_, denominator_, -1); });
}
double Stability::imaginary_limit() const {
  return detail::quietly([this] { return limit_along(numerator_, denominator_, {0, 1}); });
}

std::vector<std::vector<Stability::Complex>> Stability::boundary() const {
  const detail::FloatingPointScope scope;
  // Every part of the boundary passes through a point where R = 1.
  Summed difference(std::max(numerator_.size(), denominator_.size()));
  for (std::size_t k = 0; k < numerator_.size(); ++k)
    difference.add(k, numerator_[k], numerator_[k]);
  for (std::size_t k = 0; k < denominator_.size(); ++k)
    difference.add(k, -denominator_[k], denominator_[k]);
  std::vector<WideComplex> seeds = nonzero_roots(difference.cleaned());
  // A stage that the weights do not use leaves a common factor, whose root is no such point.
  std::erase_if(
      seeds, [this](WideComplex z) { return std::abs(evaluate(denominator_, z).first) < 1e-9L; });
  seeds.emplace_back(0);

  const BoundaryTracer tracer(numerator_, denominator_);
  std::vector<std::vector<Complex>> curves;
  while (!seeds.empty()) {
    const WideComplex start = seeds.back();
    seeds.pop_back();
    std::vector<Complex>& curve = curves.emplace_back();
    if (tracer.trace(start, 1, seeds, curve)) continue;
    std::vector<Complex> before;
    tracer.trace(start, -1, seeds, before);
    curve.insert(curve.begin(), before.rbegin(), before.rend() - 1);
  }
  return curves;
}

}  // namespace lockstep
