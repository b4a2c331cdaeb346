// Sorts reactions into the kernels' groups.
#include <algorithm>
#include <cmath>
#include <set>

#include "chemistry/compiled.hpp"

namespace lockstep::detail {
namespace {

/// Each species as often as it occurs, or nothing if a count is not a whole number from 1 to 3.
std::optional<std::vector<int>> molecules(const Amounts& amounts) {
  std::vector<int> list;
  for (const auto& [species, count] : amounts) {
    if (count != 1 && count != 2 && count != 3) return std::nullopt;
    list.insert(list.end(), std::size_t(count), species);
  }
  return list;
}

/// A reaction that fits an Elementary.
struct Shaped {
  const ReactionData* source;
  std::vector<int> reactants, products;
  std::optional<ThirdBody> third_body;
  Group group = triple;
};

double scaled_a(const ArrheniusData& rate) { return rate.a * std::pow(unit_temperature, rate.b); }

std::optional<Shaped> shape(const ReactionData& reaction) {
  const LawData& law = reaction.law;
  const bool falloff = law.kind == LawKind::falloff &&
                       (law.broadening == Broadening::none || law.broadening == Broadening::troe);
  const auto reactants = molecules(reaction.orders),
             products = molecules(reaction.backward_orders());
  if ((law.kind != LawKind::arrhenius && !falloff) || !reactants || !products ||
      !reaction.reverse_orders.empty())
    return std::nullopt;
  // A factor beyond a float's range is left to the general reactions, which work in logarithms.
  const auto in_range = [](double x) { return std::abs(x) < 1e35; };
  if (!in_range(scaled_a(law.rate)) ||
      (falloff && !in_range(scaled_a(law.low) / scaled_a(law.rate))))
    return std::nullopt;
  Shaped s{.source = &reaction,
           .reactants = *reactants,
           .products = *products,
           .third_body = reaction.third_body};

  // A third molecule that comes out unchanged is cheaper as a collider.
  if (!s.third_body && reaction.reversible &&
      std::max(s.reactants.size(), s.products.size()) == 3) {
    const auto spectator = std::ranges::find_first_of(s.reactants, s.products);
    if (spectator != s.reactants.end()) {
      s.third_body = ThirdBody{0, {{*spectator, 1}}};
      s.products.erase(std::ranges::find(s.products, *spectator));
      s.reactants.erase(spectator);
    }
  }
  const std::size_t most = std::max(s.reactants.size(), s.products.size());
  if (most > 3) return std::nullopt;
  const auto is_few = [](const auto& change) {
    return molecules({{0, std::abs(change.second)}}).has_value();
  };
  if (most <= 2 && std::ranges::all_of(reaction.net(), is_few)) {
    s.group = s.third_body          ? (reaction.reversible ? multiplied_pair : triple)
              : reaction.reversible ? reversible_pair
                                    : irreversible_pair;
  }
  return s;
}

template <class Real>
class Builder {
 public:
  explicit Builder(TableData<Real>& data) : d_(data), dummy_(data.counts.species) {
    exponent(0, 0);
    d_.colliders.push_back({});
  }

  void add(const PhaseData& phase) {
    std::vector<Shaped> shaped;
    std::vector<int>& numbers = d_.reaction_numbers;
    for (const ReactionData& reaction : phase.reactions) {
      if (auto fits = shape(reaction)) {
        shaped.push_back(std::move(*fits));
      } else {
        add_general(reaction);
        numbers.push_back(int(&reaction - phase.reactions.data()));
      }
    }
    std::ranges::stable_sort(shaped, {}, &Shaped::group);
    for (const Shaped& s : shaped) numbers.push_back(int(s.source - phase.reactions.data()));
    std::ranges::rotate(numbers, numbers.begin() + std::ssize(d_.general));
    for (const int number : numbers) {
      const ReactionData& reaction = phase.reactions[number];
      d_.nets.push_back(reaction.net());
      // A collider that is written on both sides counts; M does not.
      double products = reaction.collider_inferred ? 1 : 0;
      for (const auto& [species, count] : reaction.products) products += count;
      d_.product_counts.push_back(Real(reaction.is_reverse ? 0 : products));
    }
    std::vector<int> multipliers;
    multipliers.reserve(shaped.size());
    for (const Shaped& s : shaped) multipliers.push_back(collider(s.third_body));
    const std::vector<int> colliders = multipliers;
    for (const Broadening broadening : {Broadening::troe, Broadening::none}) {
      d_.counts.troe_count = int(d_.falloffs.size());
      for (std::size_t j = 0; j < shaped.size(); ++j) {
        const LawData& law = shaped[j].source->law;
        if (law.kind != LawKind::falloff || law.broadening != broadening) continue;
        multipliers[j] = int(d_.colliders.size() + d_.falloffs.size());
        const int ratio =
            exponent(law.low.b - law.rate.b, law.low.activation - law.rate.activation);
        d_.falloffs.push_back({Real(scaled_a(law.low) / scaled_a(law.rate)), ratio, colliders[j],
                               d_.exponents[ratio], center(law)});
      }
    }
    for (std::size_t j = 0; j < shaped.size(); ++j) {
      add_elementary(shaped[j], multipliers[j]);
      for (int later = shaped[j].group + 1; later <= group_count; ++later)
        d_.counts.group_begin[later] = int(j + 1);
    }
  }

 private:
  static Exponent<Real> make_exponent(double b, double activation) {
    return {Real(b), Real(activation * log2e / unit_temperature)};
  }
  static Arrhenius<Real> arrhenius(const ArrheniusData& rate) {
    const double log2_a =
        rate.a == 0 ? -2000 : std::log2(std::abs(rate.a)) + rate.b * std::log2(unit_temperature);
    return {Real(log2_a), Real(rate.a < 0 ? -1 : 1), make_exponent(rate.b, rate.activation)};
  }
  /// The rate in 2^(rate x) = exp(-T / scale). A scale of 0 makes the term vanish.
  static Real decay(double scale) {
    return Real(scale == 0 ? -1e25 : std::clamp(-log2e * unit_temperature / scale, -1e25, 1e25));
  }
  static TroeCenter<Real> center(const LawData& law) {
    const auto& p = law.parameters;
    return {{Real(1 - p[0]), Real(p[0]), Real(p[3] != 0)},
            {decay(p[1]), decay(p[2]), Real(std::max(-log2e * p[3] / unit_temperature, -1e25))}};
  }

  /// Reactions with the same b and activation share one exponential.
  int exponent(double b, double activation) {
    const auto [entry, added] =
        exponent_index_.try_emplace({b, activation}, int(d_.exponents.size()));
    if (added) {
      const Exponent<Real> added = d_.exponents.emplace_back(make_exponent(b, activation));
      Exponent<Real>& steepest = d_.counts.steepest;
      steepest = {std::max(steepest.b, std::abs(added.b)),
                  std::max(steepest.activation, std::abs(added.activation))};
    }
    return entry->second;
  }
  /// With `base`, each is counted from that, and those that equal it are left out.
  Range terms(const Amounts& amounts, std::optional<double> base = {}) {
    const int begin = int(d_.terms.size());
    for (const auto& [species, value] : amounts) {
      if (value != base) d_.terms.push_back({species, Real(value - base.value_or(0))});
    }
    return {begin, int(d_.terms.size())};
  }
  std::vector<int> species_of(Range range) const {
    std::vector<int> list;
    for (int i = range.begin; i < range.end; ++i) list.push_back(d_.terms[i].species);
    return list;
  }
  int collider(const std::optional<ThirdBody>& body) {
    if (!body) return 0;
    const auto [entry, added] = collider_index_.try_emplace(*body, int(d_.colliders.size()));
    if (added) d_.colliders.push_back({Real(body->base), terms(body->efficiencies, body->base)});
    return entry->second;
  }

  void add_elementary(const Shaped& s, int multiplier) {
    const ArrheniusData& rate = s.source->law.rate;
    Elementary<Real> r{};
    r.a = Real(scaled_a(rate));
    r.log2_a = arrhenius(rate).log2_a;
    r.exponent = exponent(rate.b, rate.activation);
    if (d_.counts.multiplied > 0) {
      d_.exponents.push_back(make_exponent(rate.b, rate.activation));
      r.exponent = int(d_.exponents.size()) - 1;
    }
    r.multiplier = multiplier;
    r.reversible = s.source->reversible;
    const auto fill = [this](auto& places, const std::vector<int>& list) {
      std::ranges::fill(places, dummy_);
      std::ranges::copy(list, places);
    };
    fill(r.reactants, s.reactants);
    fill(r.products, s.products);
    d_.elementary.push_back(r);
  }

  void add_general(const ReactionData& reaction) {
    General r{law(reaction.law),
              collider(reaction.third_body),
              reaction.reversible,
              terms(reaction.orders),
              terms(reaction.backward_orders()),
              terms(reaction.net()),
              {}};
    Amounts depends;
    for (const int species : species_of(d_.colliders[r.collider].terms)) depends[species] = 1;
    for (const BurkeData& named : reaction.law.colliders) {
      if (named.species >= 0) depends[named.species] = 1;
    }
    r.depends = terms(depends);
    d_.general.push_back(r);
  }

  Range add_levels(const LawData& source) {
    const int begin = int(d_.levels.size());
    for (const auto& [pressure, rates] : source.levels) {
      const int first = int(d_.rates.size());
      for (const ArrheniusData& rate : rates) d_.rates.push_back(arrhenius(rate));
      d_.levels.push_back({Real(std::log(pressure)), {first, int(d_.rates.size())}});
    }
    if (source.levels.size() == 1)
      d_.levels.push_back({d_.levels.back().log_pressure + 1, d_.levels.back().rates});
    return {begin, int(d_.levels.size())};
  }

  int law(const LawData& source) {
    Law<Real> l{source.kind,
                source.broadening,
                arrhenius(source.rate),
                arrhenius(source.low),
                center(source),
                {},
                {},
                0};
    const auto& p = source.parameters;
    std::array<double, 5> scaled{};
    if (source.broadening == Broadening::sri) {
      scaled = {p[0], -log2e * p[1] / unit_temperature, decay(p[2]),
                std::log(p[3]) + p[4] * std::log(unit_temperature), p[4]};
    } else if (source.broadening == Broadening::tsang) {
      scaled = {p[0], p[1] * unit_temperature};
    } else if (source.kind == LawKind::blowers_masel) {
      scaled = {p[0] / unit_temperature, p[1] / unit_temperature};
    } else if (source.kind == LawKind::plog) {
      l.items = add_levels(source);
    } else if (source.kind == LawKind::chebyshev) {
      // The maps of 1 / x and ln P onto [-1, 1].
      const double cold = unit_temperature / p[0], hot = unit_temperature / p[1],
                   low = std::log(p[2]), high = std::log(p[3]);
      scaled = {2 / (hot - cold), -(hot + cold) / (hot - cold), 2 / (high - low),
                -(high + low) / (high - low)};
      l.columns = int(source.chebyshev[0].size());
      l.items.begin = int(d_.coefficients.size());
      for (const auto& row : source.chebyshev) {
        for (const double value : row) d_.coefficients.push_back(Real(value * ln10 * log2e));
      }
      l.items.end = int(d_.coefficients.size());
    } else if (source.kind == LawKind::burke) {
      l.items.begin = int(d_.burke.size());
      for (const BurkeData& c : source.colliders)
        d_.burke.push_back({c.species, arrhenius(c.efficiency), c.law.empty() ? 0 : law(c.law[0]),
                            !c.law.empty()});
      l.items.end = int(d_.burke.size());
    }
    std::ranges::transform(scaled, l.parameters, [](double value) { return Real(value); });
    d_.laws.push_back(l);
    return int(d_.laws.size()) - 1;
  }

  TableData<Real>& d_;
  int dummy_;
  std::map<std::pair<double, double>, int> exponent_index_;
  std::map<ThirdBody, int> collider_index_;
};

}  // namespace

template <class Real>
void add_reactions(const PhaseData& phase, TableData<Real>& data) {
  Builder<Real>(data).add(phase);
}

template void add_reactions(const PhaseData&, TableData<double>&);
template void add_reactions(const PhaseData&, TableData<float>&);

}  // namespace lockstep::detail
