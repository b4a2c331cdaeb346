#include <algorithm>
#include <array>

#include "method/analysis.hpp"
#include "method/tables.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {
namespace detail {
namespace {

/// The defaults of the ARKODE manual, 2023 edition.
constexpr std::pair<std::string_view, std::string_view> defaults[] = {
    {"explicit:1", "Forward-Euler-1-1"},
    {"explicit:2", "Heun-Euler-2-1-2"},
    {"explicit:3", "Bogacki-Shampine-4-2-3"},
    {"explicit:4", "Zonneveld-5-3-4"},
    {"explicit:5", "Cash-Karp-6-4-5"},
    {"explicit:6", "Verner-8-5-6"},
    {"explicit:8", "Fehlberg-13-7-8"},
    {"implicit:1", "Backward-Euler-1-1"},
    {"implicit:2", "SDIRK-2-1-2"},
    {"implicit:3", "ARK324L2SA-DIRK-4-2-3"},
    {"implicit:4", "SDIRK-5-3-4"},
    {"implicit:5", "ARK548L2SA-ESDIRK-8-4-5"},
    {"imex:3", "ARK324L2SA"},
    {"imex:4", "ARK436L2SA"},
    {"imex:5", "ARK548L2SA"},
};

Method from_published(const PublishedRosenbrock& source) {
  Method method{.name = source.name,
                .kind = MethodKind::rosenbrock,
                .order = source.order,
                .embedded_order = source.order - 1,
                .a = source.a,
                .b = source.m,
                .c = source.c,
                .coupling = source.coupling,
                .citation = source.citation};
  for (std::size_t i = 0; i < source.m.size(); ++i) {
    method.a[i].resize(i);
    method.a[i].push_back(source.gamma);
    method.bhat.push_back(source.m[i] - source.e[i]);
    if (source.h.empty()) continue;
    std::vector<double> powers(source.h.size() + 1);
    powers[0] = source.m[i];
    for (std::size_t r = 0; r < source.h.size(); ++r) {
      powers[r] += source.h[r][i];
      powers[r + 1] -= source.h[r][i];
    }
    method.dense.push_back(powers);
    method.dense_order = source.order - 1;
  }
  return method;
}

std::vector<Method> build_catalog() {
  std::vector<Method> all = explicit_methods();
  for (const auto& list : {classic_dirk_methods(), kennedy_carpenter_methods()})
    all.insert(all.end(), list.begin(), list.end());
  for (const PublishedRosenbrock& source : rosenbrock_methods())
    all.push_back(from_published(source));
  for (const std::string name :
       {"ARK324L2SA", "ARK436L2SA", "ARK437L2SA", "ARK548L2SA", "ARK548L2SAb"}) {
    const auto table = [&](MethodKind kind) {
      return *std::ranges::find_if(
          all, [&](const Method& m) { return m.kind == kind && m.name.starts_with(name + "-"); });
    };
    Method pair = table(MethodKind::dirk);
    pair.name = name;
    pair.kind = MethodKind::additive;
    pair.coupling = table(MethodKind::explicit_rk).a;
    pair.arkode_name.clear();
    all.push_back(pair);
  }
  for (Method& method : all) method = completed(method);
  return all;
}

}  // namespace
}  // namespace detail

const std::vector<Method>& methods() {
  const detail::FloatingPointScope scope;
  static const std::vector<Method> all = detail::build_catalog();
  return all;
}

Method find_method(std::string_view name) {
  using namespace detail;
  const std::string wanted = lower(name);
  if (wanted.ends_with(".yaml") || wanted.ends_with(".yml")) return read_method(name);
  std::vector<std::string> known, by_order;
  for (const auto& [alias, target] : defaults) {
    if (alias == wanted) return find_method(target);
    by_order.emplace_back(alias);
  }
  if (wanted.find(':') != std::string::npos)
    refuse("there is no default method {}; there are {}", quote(name), join(by_order, ", "));
  for (const Method& method : methods()) {
    for (const std::string& spelling : {method.name, method.arkode_name}) {
      if (spelling.empty()) continue;
      if (same_but_for_case(spelling, name)) return method;
      known.push_back(spelling);
    }
  }
  const std::string hint = suggestion(name, known);
  refuse("unknown method {}{}", quote(name),
         hint.empty() ? "; `lockstep methods` lists them" : hint);
}

std::string_view name(MethodKind kind) {
  constexpr std::array<std::string_view, 4> names{"explicit", "dirk", "additive", "rosenbrock"};
  return names.at(std::size_t(kind));
}

}  // namespace lockstep
