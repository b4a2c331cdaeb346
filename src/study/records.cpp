#include "study/records.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "model/analysis/motion.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

enum Item : std::uint8_t { id, cmt, time, amt, rate, ii, addl, ss, evid, item_count };
constexpr std::array<std::string_view, item_count> item_names{"ID", "CMT",  "TIME", "AMT", "RATE",
                                                              "II", "ADDL", "SS",   "EVID"};
/// Other programs give these a meaning.
constexpr std::array<std::string_view, 6> foreign_items{"DUR",  "TINF", "DATE",
                                                        "DAT1", "DAT2", "DAT3"};

template <std::size_t Size>
std::size_t place_in(const std::array<std::string_view, Size>& names, std::string_view column) {
  return std::ranges::find_if(
             names, [column](std::string_view name) { return same_but_for_case(name, column); }) -
         names.begin();
}

class RecordReader {
 public:
  explicit RecordReader(const ModelData& model)
      : m_(model), states_(model.base_states().first(model.base_size() - model.bookkeeping)) {
    places_.fill(-1);
    settable_ = m_.parameters;
    for (std::size_t i = 0; i < states_.size(); ++i) {
      const auto sets = [i](const EventData& event) {
        return i < event.set.size() && event.set[i] != no_node;
      };
      if (Motion(m_).is_held(i) && std::ranges::any_of(m_.events, sets) &&
          std::ranges::count(settable_, states_[i]) == 0)
        settable_.push_back(states_[i]);
    }
  }

  Records read(const TableOpener& open) {
    const auto table =
        open({[](const std::string& name) { return place_in(item_names, name) < item_count; },
              [this](const std::vector<std::string>& names) { return classify(names); }});
    records_.warnings.insert(records_.warnings.end(), table->warnings.begin(),
                             table->warnings.end());
    records_.text_widths = table->text_widths;
    for (Index row = 0; row < table->rows; ++row) {
      table->next(row_);
      try {
        add(row);
      } catch (const InputError& error) {
        refuse("{}: {}", table->place(), error.what());
      }
    }
    warn_of_flagged_rows(table->rows);
    return std::move(records_);
  }

 private:
  std::vector<ColumnUse> classify(const std::vector<std::string>& names) {
    std::vector<ColumnUse> uses;
    int numbers = 0;
    for (const std::string& name : names) {
      const std::size_t item = place_in(item_names, name);
      const bool is_number = item < item_count ? item >= time : add_covariate(name);
      uses.push_back(is_number ? ColumnUse::number_or_gap : ColumnUse::text);
      const int place = is_number ? numbers++ : int(records_.text_columns.size());
      if (!is_number) records_.text_columns.push_back(name);
      if (item < item_count && std::exchange(places_[item], place) >= 0)
        refuse("the column {} is repeated", item_names[item]);
      if (item == item_count && is_number) covariate_places_.push_back(place);
      if (!is_number && place_in(foreign_items, name) < foreign_items.size())
        records_.warnings.push_back(
            fmt::format("the column {} of the records only passes through; times are read from "
                        "TIME, and infusions from RATE",
                        quote(name)));
    }
    for (const Item item : {id, time}) {
      if (places_[item] < 0) refuse("records need a column {}", item_names[item]);
    }
    return uses;
  }

  /// A control file's IGNORE=C leaves such rows out, and there is none here.
  void warn_of_flagged_rows(Index rows) {
    Index flagged = 0;
    for (Index row = 0; row < rows && same_but_for_case(records_.text_columns[0], "C"); ++row)
      flagged += Index(same_but_for_case(records_.texts_in(row)[0], "C"));
    if (flagged > 0)
      records_.warnings.push_back(
          fmt::format("{} of the records' rows are flagged with C, but count like any other; "
                      "remove them to leave them out",
                      flagged));
  }

  bool add_covariate(const std::string& column) {
    // A state's exact name, as that of its measurements, is not a parameter in another case.
    const auto index = [](std::span<const std::string> names, const std::string& name) {
      const auto found = std::ranges::find(names, name);
      return found == names.end() ? -1 : int(found - names.begin());
    };
    if (index(settable_, column) < 0 && index(m_.output_names, column) >= 0) return false;
    const int found = find_name(column, settable_);
    if (found < 0) return false;
    const std::string& name = settable_[found];
    if (std::ranges::count(records_.covariates, name, &Records::Covariate::name) > 0)
      refuse("two columns give the parameter {}", quote(name));
    records_.covariates.push_back({name, index(m_.parameters, name), index(states_, name)});
    return true;
  }

  /// `otherwise` stands for an empty cell, or a missing column.
  double number(Item item, double otherwise = 0) const {
    const double value = places_[item] < 0 ? NAN : row_.numbers[places_[item]];
    if (std::isinf(value)) refuse("{} is not finite", item_names[item]);
    return std::isnan(value) ? otherwise : value;
  }
  double not_negative(Item item) const {
    if (number(item) < 0)
      refuse("{} cannot be negative{}", item_names[item],
             item == rate
                 ? "; a rate or a duration from the model, as -1 and -2 ask for, is not supported"
                 : "");
    return number(item);
  }
  Index whole(Item item, double otherwise, Index most) const {
    const double value = number(item, otherwise);
    if (value < 0 || value > double(most) || value != std::floor(value))
      refuse("{} must be a whole number from 0 to {}, not {}", item_names[item], most, value);
    return Index(value);
  }

  int dosed_state() const {
    const std::string_view text = places_[cmt] < 0 ? "" : trim(row_.texts[places_[cmt]]);
    // As in NONMEM, 0 is the default too.
    const std::optional<double> place = is_gap(text) ? 0 : parse_number(text);
    if (place && !(*place >= 0 && *place <= double(states_.size()) && *place == std::floor(*place)))
      refuse("CMT must be the name of a state, or a number from 1 to {}, not {}", states_.size(),
             quote(text));
    const int state = place ? std::max(int(*place), 1) - 1 : find_name(text, states_);
    if (state < 0) refuse("the CMT {} is not a state{}", quote(text), suggestion(text, states_));
    if (std::ranges::count(m_.constrained, state) > 0)
      refuse("{} cannot be dosed, since a constraint fixes it", quote(states_[state]));
    return state;
  }

  void check_dose(const Record& r) const {
    const bool is_endless = r.is_steady && r.amount == 0 && r.rate > 0;
    if (is_endless && (r.interval > 0 || r.repeats > 0))
      refuse("a steady infusion, with SS and RATE but no AMT, cannot have II or ADDL");
    if (!is_endless && std::isnan(number(amt, NAN))) refuse("the dose has no AMT");
    if (!is_endless && r.amount == 0 && r.rate > 0) refuse("the infusion has a RATE, but no AMT");
    if (!is_endless && r.interval == 0 && (r.repeats > 0 || r.is_steady))
      refuse("{} needs a positive II", r.is_steady ? "SS" : "ADDL");
    const auto is_timed = [this](const EventData& event) { return m_.graph[event.when].uses_time; };
    if (r.is_steady && std::ranges::any_of(std::span(m_.events).first(m_.first_switch()), is_timed))
      refuse("SS is not supported for a model whose events depend on t");
  }

  Record parse() const {
    Record r{number(time, NAN), not_negative(amt), not_negative(rate), not_negative(ii),
             whole(addl, 0, limits::repeated_doses)};
    if (std::isnan(r.time)) refuse("the row has no TIME");
    if (number(ss) > 1) refuse("SS = {} is not supported; only 0 and 1 are", number(ss));
    r.is_steady = whole(ss, 0, 1) == 1;
    const Index event = whole(evid, r.amount > 0 || r.is_steady ? 1 : 0, 4);
    r.observes = event == 0;
    r.resets = event >= 3;
    if (event == 1 || event == 4) {
      r.state = dosed_state();
      check_dose(r);
    } else if (r.amount > 0) {
      refuse("the row has an AMT, but its EVID is {}, which is no dose", event);
    } else if (event == 2 && places_[cmt] >= 0 && trim(row_.texts[places_[cmt]]).starts_with('-')) {
      refuse("switching a compartment off, by a negative CMT, is not supported");
    } else {
      // Tables often carry these on from the last dose.
      r = {.time = r.time, .observes = r.observes, .resets = r.resets};
    }
    return r;
  }

  void add(Index row) {
    Record record = parse();
    record.row = row;
    const std::string_view name = trim(row_.texts[places_[id]]);
    if (is_gap(name)) refuse("the row has no ID");
    const auto [subject, is_new] = subjects_.try_emplace(std::string(name), subjects_.size());
    if (is_new) {
      records_.ids.emplace_back(name);
      records_.by_subject.emplace_back();
    }
    std::vector<Record>& earlier = records_.by_subject[subject->second];
    if (!is_new && !record.resets && record.time < earlier.back().time)
      refuse("the TIME of subject {} falls from {} to {}, which only a reset allows", quote(name),
             earlier.back().time, record.time);
    earlier.push_back(record);
    for (std::size_t k = 0; k < covariate_places_.size(); ++k) {
      if (std::isinf(records_.covariate_values.emplace_back(row_.numbers[covariate_places_[k]])))
        refuse("{} is not finite", quote(records_.covariates[k].name));
    }
    for (std::string& text : row_.texts)
      records_.texts.push_back(text == "." ? "" : std::move(text));
  }

  const ModelData& m_;
  std::span<const std::string> states_;
  std::vector<std::string> settable_;
  std::array<int, item_count> places_{};  ///< Among a row's texts or numbers.
  std::vector<int> covariate_places_;
  std::unordered_map<std::string, std::size_t> subjects_;
  TableRow row_;
  Records records_;
};

}  // namespace

std::size_t Records::observations(Index subject) const {
  return std::size_t(std::ranges::count(of(subject), true, &Record::observes));
}

Records read_records(const TableOpener& open, const ModelData& model) {
  return RecordReader(model).read(open);
}

}  // namespace lockstep::detail
