// Feeds bytes to one of the parsers. Refusing them is fine; any other end is a finding.
#pragma once

#include <cstdio>

#include "mechanism/equation.hpp"
#include "mechanism/units.hpp"
#include "model/reading/parser.hpp"
#include "support/table_reader.hpp"

/// Returns whether the parser accepted them.
inline bool parse_bytes(std::string_view parser, std::string bytes) try {
  using namespace lockstep::detail;
  if (parser == "expression") {
    Graph graph;
    const NodeId x = graph.leaf(Op::state),
                 root =
                     parse_expression(bytes, {{"x", x}, {"k", graph.leaf(Op::parameter)}}, graph);
    Differentiator(graph).derivatives(x, {&root, 1});
  } else if (parser == "equation") {
    parse_equation(bytes);
  } else if (parser == "unit") {
    parse_unit(bytes);
  } else if (!bytes.empty()) {
    const auto recognises = [](const std::string& name) { return name == "T" || name == "P"; };
    const auto classify = [&](const std::vector<std::string>& names) {
      std::vector<ColumnUse> uses;
      uses.reserve(names.size());
      for (const std::string& name : names)
        uses.push_back(recognises(name) ? ColumnUse::number : ColumnUse::text);
      return uses;
    };
    const auto table = (parser == "csv" ? open_csv : open_npy)(
        File(fmemopen(bytes.data(), bytes.size(), "rb")), "table", {recognises, classify});
    TableRow row;
    for (lockstep::Index i = 0; i < table->rows; ++i) table->next(row);
  }
  return true;
} catch (const lockstep::InputError&) {
  return false;
}
