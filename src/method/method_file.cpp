// A user's tableau in YAML. docs/methods.md describes the format.
#include <cmath>

#include "method/analysis.hpp"
#include "support/floating_point.hpp"
#include "support/yaml.hpp"

namespace lockstep {
namespace {

using detail::Yaml;

/// A number, or a fraction p/q.
double coefficient(const Yaml& node) {
  const auto parts = detail::split(node.text(), '/');
  const auto above = detail::parse_number(parts.front());
  const auto below = parts.size() == 1 ? 1.0 : detail::parse_number(parts.back());
  if (parts.size() > 2 || !above || !below || !std::isfinite(*above / *below)) {
    node.fail("expected a number or a fraction, but found {}", detail::quote(node.text()));
  }
  return *above / *below;
}

std::vector<double> row(const Yaml& node) {
  std::vector<double> values;
  for (const Yaml& item : node.items()) values.push_back(coefficient(item));
  return values;
}

Matrix matrix(const Yaml& node) {
  Matrix rows;
  for (const Yaml& item : node.items()) rows.push_back(row(item));
  return rows;
}

int order(const Yaml& node) {
  if (!node) return 0;
  const double value = node.number();
  if (value != std::round(value) || value < 1 || value > 100)
    node.fail("an order must be a small whole number, not {}", value);
  return int(value);
}

}  // namespace

Method read_method(const std::filesystem::path& file) {
  const detail::FloatingPointScope scope;
  const Yaml root = Yaml::read(file);
  root.allow({"name", "citation", "order", "embedded-order", "A", "b", "bhat", "c", "explicit-A",
              "gamma", "C", "dense", "dense-order"});
  Method method{.name = root["name"] ? root["name"].text() : file.stem().string(),
                .order = order(root.required("order")),
                .embedded_order = order(root["embedded-order"]),
                .a = matrix(root.required("A")),
                .b = row(root.required("b")),
                .bhat = row(root["bhat"]),
                .c = row(root["c"]),
                .dense = matrix(root["dense"]),
                .dense_order = order(root["dense-order"]),
                .citation = root["citation"] ? root["citation"].text() : ""};
  for (std::size_t i = 0; i < method.a.size(); ++i) {
    if (i < method.a[i].size() && method.a[i][i] != 0) method.kind = MethodKind::dirk;
  }
  if (root["gamma"] || root["C"]) {
    if (method.kind == MethodKind::dirk || root["explicit-A"])
      root.fail("a Rosenbrock method has nothing on the diagonal of A, and no explicit-A");
    method.kind = MethodKind::rosenbrock;
    method.coupling = matrix(root.required("C"));
    for (std::size_t i = 0; i < method.a.size() && i < detail::max_stages; ++i) {
      method.a[i].resize(std::max(method.a[i].size(), i + 1));
      method.a[i][i] = coefficient(root.required("gamma"));
    }
  } else if (root["explicit-A"]) {
    method.kind = MethodKind::additive;
    method.coupling = matrix(root["explicit-A"]);
  }
  root["b"].located([&] { check_method(method); });
  return detail::completed(method);
}

}  // namespace lockstep
