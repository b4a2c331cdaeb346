#include "table/cell_columns.hpp"

#include <algorithm>
#include <set>

#include "study/cells.hpp"
#include "support/column_units.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

using namespace cell_variable;

std::optional<ColumnMeaning> in_unit(int variable, Quantity quantity, std::string_view unit) {
  const auto conversion = conversion_of(quantity, unit);
  if (!conversion) return std::nullopt;
  return ColumnMeaning{variable, conversion->factor, conversion->offset};
}

bool has(const std::vector<std::string>& columns, std::string_view name) {
  return std::ranges::find(columns, name) != columns.end();
}

/// Another letter case is accepted only where it cannot be a column of the user's own, as t or d
/// can.
int state_column(const std::string& name, const std::vector<std::string>& columns) {
  const bool has_mechanical = has(columns, "P") || has(columns, "D") ||
                              std::ranges::any_of(columns, [](const std::string& c) {
                                return same_but_for_case(c, "density");
                              });
  if (name == "T" || (name == "t" && !has(columns, "T") && !has(columns, "steps")))
    return temperature;
  if (name == "P" || (name == "p" && !has(columns, "P"))) return pressure;
  if (name == "D" || same_but_for_case(name, "density") ||
      (name == "d" && !has_mechanical && !has(columns, "p")))
    return density;
  return same_but_for_case(name, "dt") ? int(duration) : ColumnMeaning::text;
}

int species_column(const std::string& name, const std::vector<std::string>& columns,
                   const Mechanism& mechanism) {
  const std::string prefix = lower(name.substr(0, 2));
  if (prefix != "y_" && prefix != "x_") return ColumnMeaning::text;
  const bool mass = prefix == "y_";
  if (name.starts_with(prefix)) {
    // In lower case it may be a coordinate, such as x_c. It is not if its like are fractions.
    const auto like = [&](std::string_view start) {
      return std::ranges::any_of(columns, [&](const std::string& c) {
        return c.starts_with(start) && find_name(c.substr(2), mechanism.species()) >= 0;
      });
    };
    if (like(mass ? "X_" : "Y_") ||
        (find_name(name.substr(2), mechanism.species()) < 0 && !like(prefix)))
      return ColumnMeaning::text;
  }
  return first_fraction + (mass ? 0 : mechanism.species_count()) +
         mechanism.species_index(name.substr(2));
}

/// A column in any other spelling than the command's own.
struct Spelling {
  int variable = ColumnMeaning::text;
  std::string unit{};
};

Spelling state_spelling(const std::string& column) {
  const Heading heading = split_unit(column);
  const std::string name = lower(heading.name), unit = heading.unit.value_or("");
  const int variable = name == "t" || name == "temperature" || name == "temp" ? temperature
                       : name == "p" || name == "pressure"                    ? pressure
                       : name == "d" || name == "density" || name == "rho"    ? density
                       : name == "dt"                                         ? int(duration)
                                                                              : ColumnMeaning::text;
  // Only its unit tells such a letter from a time or a diameter.
  const bool doubtful = heading.name == "t" || name == "d";
  if (doubtful && (unit.empty() || !in_unit(variable, Quantity(variable), unit))) return {};
  return {variable, unit};
}

/// The text after the mark of `Y_H2`, `Y H2`, `Y(H2)` or `Y[H2]`, and likewise for X; else empty.
std::string marked_name(const std::string& column) {
  if (column.size() < 3 || std::string_view("YXyx").find(column[0]) == std::string_view::npos)
    return "";
  const std::string_view rest = trim(std::string_view(column).substr(1));
  if ((rest.starts_with('(') && rest.ends_with(')')) ||
      (rest.starts_with('[') && rest.ends_with(']')))
    return std::string(trim(rest.substr(1, rest.size() - 2)));
  return column[1] == '_' ? column.substr(2) : column[1] == ' ' ? std::string(rest) : "";
}

/// `find(name)` gives a variable or -1. A species' own name may end in brackets, so that comes
/// first.
template <class Find>
Spelling with_or_without_unit(const std::string& column, Find find) {
  if (const int variable = find(column); variable >= 0) return {variable};
  const Heading heading = split_unit(column);
  const int variable = heading.unit ? find(heading.name) : -1;
  return variable >= 0 ? Spelling{variable, heading.unit.value_or("")} : Spelling{};
}

Spelling marked_spelling(const std::string& column, const Mechanism& mechanism) {
  return with_or_without_unit(column, [&](const std::string& name) {
    const int species = find_name(marked_name(name), mechanism.species());
    const bool by_moles = name[0] == 'X' || name[0] == 'x';
    return species < 0 ? -1 : first_fraction + species + (by_moles ? mechanism.species_count() : 0);
  });
}

/// A lower-case name such as h or co is more often a flow solver's own field than a species.
Spelling bare_spelling(const std::string& column, const Mechanism& mechanism, bool any_case) {
  return with_or_without_unit(column, [&](const std::string& name) {
    const auto& species = mechanism.species();
    const bool capitals = std::ranges::none_of(name, [](char c) { return c >= 'a' && c <= 'z'; });
    const int index = any_case || capitals || has(species, name) ? find_name(name, species) : -1;
    return index < 0 ? -1 : first_fraction + index;
  });
}

/// The command's own spellings come first. Another counts only for what they leave open, so that
/// a column such as `rho` beside `P` stays the user's own.
class HeaderReader {
 public:
  HeaderReader(const Mechanism& mechanism, const std::vector<std::string>& columns)
      : mechanism_(mechanism), columns_(columns), meanings_(columns.size()) {}

  std::vector<ColumnMeaning> read(std::vector<std::string>& warnings) {
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const std::string& name = columns_[i];
      int& variable = meanings_[i].variable = state_column(name, columns_);
      const std::string unit = marked_spelling(name, mechanism_).unit;
      if (variable < 0 && (unit.empty() || !in_unit(0, Quantity::fraction, unit)))
        variable = species_column(name, columns_, mechanism_);
    }
    // A lone t beside a named temperature is a time.
    const auto temperature_named = [](const std::string& c) {
      return c != "t" && state_spelling(c).variable == temperature;
    };
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (columns_[i] == "t" && std::ranges::any_of(columns_, temperature_named)) meanings_[i] = {};
    }
    const bool mechanical = given(pressure) || given(density);
    take([&](const std::string& column) {
      const Spelling spelling = state_spelling(column);
      const bool open =
          !mechanical || (spelling.variable != pressure && spelling.variable != density);
      return open ? spelling : Spelling{};
    });
    take_marked();
    if (!any_fraction()) take_bare(warnings);
    return meanings_;
  }

 private:
  bool given(int variable) const {
    return std::ranges::find(meanings_, variable, &ColumnMeaning::variable) != meanings_.end();
  }
  bool any_fraction() const {
    return std::ranges::any_of(meanings_,
                               [](const ColumnMeaning& m) { return m.variable >= first_fraction; });
  }

  /// Returns the columns that were taken.
  template <class Spell>
  std::vector<std::string> take(Spell spell) {
    std::set<int> before;
    for (const ColumnMeaning& meaning : meanings_) before.insert(meaning.variable);
    std::vector<std::string> taken;
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (meanings_[i].variable >= 0) continue;
      const Spelling spelling = spell(columns_[i]);
      if (spelling.variable < 0 || before.contains(spelling.variable)) continue;
      const auto meaning =
          in_unit(spelling.variable, Quantity(std::min<int>(spelling.variable, first_fraction)),
                  spelling.unit);
      if (!meaning)
        refuse("the unit {} of the column {} is not supported", quote(spelling.unit),
               quote(columns_[i]));
      meanings_[i] = *meaning;
      taken.push_back(columns_[i]);
    }
    return taken;
  }

  void take_marked() {
    const int first_by_moles = first_fraction + mechanism_.species_count();
    const auto kinds = [&](bool moles) {
      return std::ranges::any_of(meanings_, [&](const ColumnMeaning& m) {
        return m.variable >= first_fraction && (m.variable >= first_by_moles) == moles;
      });
    };
    const bool mass = kinds(false), moles = kinds(true), own_spelling = mass || moles;
    const std::vector<std::string> taken = take([&](const std::string& column) {
      const Spelling spelling = marked_spelling(column, mechanism_);
      const bool other_kind = spelling.variable >= first_by_moles ? mass : moles;
      return other_kind ? Spelling{} : spelling;
    });
    // A misspelt species must not pass for a coordinate, as Y(m) may.
    for (std::size_t i = 0; !own_spelling && i < columns_.size(); ++i) {
      const std::string name = marked_name(columns_[i]);
      const auto alike = [&](const std::string& other) {
        return other.starts_with(columns_[i].substr(0, 2));
      };
      const bool has_capital_or_digit = std::ranges::any_of(
          name, [](char c) { return (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9'); });
      const bool is_word = name.size() > 3 && lower(name.substr(1)) == name.substr(1) &&
                           name.find_first_of("0123456789") == std::string::npos;
      if (meanings_[i].variable < 0 && has_capital_or_digit && !is_word &&
          std::ranges::any_of(taken, alike))
        mechanism_.species_index(name);
    }
  }

  void take_bare(std::vector<std::string>& warnings) {
    std::vector<std::string> taken;
    for (const bool any_case : {false, true}) {
      if (taken.empty())
        taken = take(
            [&](const std::string& column) { return bare_spelling(column, mechanism_, any_case); });
    }
    if (taken.empty()) return;
    constexpr std::size_t most = 12;
    const std::string names = join(std::span(taken).first(std::min(taken.size(), most)), ", ");
    warnings.push_back(
        fmt::format("no column is marked as Y or X, so those named after species are taken as mass "
                    "fractions: {}{}",
                    names, taken.size() > most ? " and more" : ""));
  }

  const Mechanism& mechanism_;
  const std::vector<std::string>& columns_;
  std::vector<ColumnMeaning> meanings_;
};

/// -1 for a column of another form than rate_N.
int rate_column(const std::string& column, const Mechanism& mechanism) {
  constexpr std::string_view prefix = "rate_";
  if (!column.starts_with(prefix) || column == prefix ||
      column.find_first_not_of("0123456789", prefix.size()) != std::string::npos)
    return -1;
  const double number = parse_number(column.substr(prefix.size())).value_or(0);
  if (number < 1 || number > mechanism.reaction_count())
    refuse("the column {} names no reaction: they are numbered from 1 to {}", quote(column),
           mechanism.reaction_count());
  return int(number) - 1;
}

/// What a run lacks for a column with this number among Vessels to count; empty if nothing.
using VesselTest = std::function<std::string(int number, const std::vector<std::string>& columns)>;

int vessel_number(const std::string& column) {
  const auto* const found = std::ranges::find(Vessels::names, split_unit(column).name);
  return found == Vessels::names.end() ? -1 : int(found - Vessels::names.begin());
}

ColumnMeaning vessel_column(const std::string& column, int number, int variable) {
  const std::string unit = split_unit(column).unit.value_or("");
  if (number == Vessels::heat_loss && (unit.empty() || unit == "W/m3/K")) return {variable};
  const Quantity quantity = number == Vessels::pressure_rise    ? Quantity::rate
                            : number == Vessels::residence_time ? Quantity::time
                                                                : Quantity::temperature;
  const auto meaning = in_unit(variable, quantity, unit);
  if (!meaning || number == Vessels::heat_loss)
    refuse("the unit {} of the column {} is not supported", quote(unit), quote(column));
  return *meaning;
}

Variables variables_of(const Mechanism& mechanism, const VesselTest& lacking) {
  Variables variables{{"T", "P", "density", "dt"}};
  for (const std::string prefix : {"Y_", "X_"}) {
    for (const std::string& species : mechanism.species())
      variables.names.push_back(prefix + species);
  }
  variables.names.emplace_back("phi");
  variables.names.insert(variables.names.end(), Vessels::names.begin(), Vessels::names.end());
  variables.first_rare = variables.names.size();
  for (int j = 1; j <= mechanism.reaction_count(); ++j)
    variables.names.push_back(fmt::format("rate_{}", j));
  variables.recognises = [mechanism](const std::string& column) {
    try {
      return state_spelling(column).variable >= 0 ||
             marked_spelling(column, mechanism).variable >= 0 || has(mechanism.species(), column);
    } catch (const InputError&) {
      return true;  // It could be one of several species, which reading the header will report.
    }
  };
  variables.read_header = [mechanism, lacking, first_rate = int(variables.first_rare)](
                              std::vector<std::string>& columns,
                              std::vector<std::string>& warnings) {
    const std::vector<std::string> given = columns, of_results{"system", "status", "t", "steps"};
    const bool earlier_result =
        std::ranges::all_of(of_results, [&](const std::string& name) { return has(given, name); });
    std::vector<ColumnMeaning> meanings = HeaderReader(mechanism, given).read(warnings);
    for (std::size_t i = 0; i < columns.size(); ++i) {
      std::string& name = columns[i];
      if (const int reaction = rate_column(name, mechanism); reaction >= 0)
        meanings[i] = {first_rate + reaction};
      if (const int number = vessel_number(name); number >= 0 && meanings[i].variable < 0) {
        const std::string lack = lacking(number, given);
        if (lack.empty())
          meanings[i] = vessel_column(name, number, first_rate - Vessels::count + number);
        else
          warnings.push_back(
              fmt::format("without {}, the column {} only passes through", lack, quote(name)));
      }
      if (meanings[i].variable == ColumnMeaning::text && has(of_results, name)) {
        if (earlier_result) meanings[i].variable = ColumnMeaning::ignored;
        name.insert(0, "input_");
      }
      if (same_but_for_case(name, "id") && !has(given, "id")) name = "id";
    }
    return meanings;
  };
  return variables;
}

}  // namespace

Variables cell_variables(const Mechanism& mechanism, const ReactorOptions& reactor,
                         const EnsembleSource& source) {
  std::vector<std::string> elsewhere;
  for (const auto* texts : {&source.sets, &source.sweeps, &source.samples}) {
    for (const std::string& text : *texts)
      elsewhere.emplace_back(trim(std::string_view(text).substr(0, text.rfind('='))));
  }
  const auto lacking = [kind = reactor.kind, elsewhere](
                           int number, const std::vector<std::string>& columns) -> std::string {
    if (number == Vessels::pressure_rise)
      return kind == ReactorKind::constant_volume ? "" : "--reactor const-volume";
    if (number == Vessels::residence_time)
      return kind == ReactorKind::stirred ? "" : "--reactor stirred";
    const int other = number == Vessels::heat_loss ? Vessels::wall_temperature : Vessels::heat_loss;
    const bool has_other = std::ranges::count(columns, other, vessel_number) > 0 ||
                           std::ranges::count(elsewhere, other, vessel_number) > 0;
    return has_other ? "" : Vessels::names.at(other);
  };
  return variables_of(mechanism, lacking);
}

Variables mixture_variables(const Mechanism& mechanism) {
  Variables variables = variables_of(
      mechanism, [](int /*number*/, const std::vector<std::string>& /*columns*/) { return ""; });
  variables.read_header = [loose = variables](std::vector<std::string>& columns,
                                              std::vector<std::string>& warnings) {
    const std::vector<std::string> given = columns;
    std::vector<ColumnMeaning> meanings = loose.read_header(columns, warnings);
    for (std::size_t i = 0; i < given.size(); ++i) {
      if (meanings[i].variable < 0 && columns[i] != "id") meanings[i] = {loose.index(given[i])};
    }
    return meanings;
  };
  return variables;
}

}  // namespace lockstep::detail
