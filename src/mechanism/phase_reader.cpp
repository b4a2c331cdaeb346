// Chooses a phase, and gathers its elements, species and reactions from this and other files.
#include <algorithm>
#include <set>

#include "mechanism/elements.hpp"
#include "mechanism/entries.hpp"
#include "support/input_file.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {
namespace {

namespace fs = std::filesystem;

bool exists(const fs::path& path) {
  std::error_code ignored;
  return has_copy(path) || fs::exists(path, ignored);
}

void refuse_other_formats(std::string_view text, const fs::path& file) {
  for (int number = 1; !text.empty(); ++number) {
    const std::string line = lower(trim(text.substr(0, text.find('\n'))));
    text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
    if (line.empty() || line[0] == '!' || line[0] == '#') continue;
    const std::string word = line.substr(0, line.find_first_of(" \t!"));
    if (std::set<std::string>{"elem", "elements", "spec", "species", "ther", "thermo", "reac",
                              "reactions"}
            .contains(word)) {
      refuse(
          "{}:{}: this is a CHEMKIN file; convert it with Cantera first: ck2yaml --input={} "
          "--thermo=THERMO_FILE --output={}",
          file.string(), number, file.string(),
          fs::path(file).replace_extension(".yaml").filename().string());
    }
    if (file.extension() == ".cti" || line.starts_with("<?xml")) {
      refuse("{}:{}: this is one of Cantera's old formats; convert it with cti2yaml or ctml2yaml",
             file.string(), number);
    }
    return;
  }
}

bool is_ideal_gas(const Yaml& phase) {
  const std::string model = phase.required("thermo").text();
  return model == "ideal-gas" || model == "IdealGas";
}

Yaml choose_phase(const Yaml& root, std::string_view wanted) {
  if (!root.is_map() || root["phases"].items().empty())
    root.fail("this is not a Cantera mechanism: it has no 'phases'");
  std::vector<std::string> names, usable;
  for (const Yaml& phase : root["phases"].items()) {
    names.push_back(phase.required("name").text());
    if (is_ideal_gas(phase)) usable.push_back(names.back());
  }
  const int index = wanted.empty() ? 0 : find_name(wanted, names);
  if (index < 0)
    root["phases"].fail("there is no phase {}; the file has {}", quote(wanted), join(names, ", "));
  Yaml phase = root["phases"].items()[index];
  if (!is_ideal_gas(phase)) {
    phase["thermo"].fail(
        "the phase {} has the thermo model {}, which is not supported; only ideal-gas is{}",
        quote(names[index]), quote(phase["thermo"].text()),
        usable.empty() ? "" : ". The file's ideal-gas phases are: " + join(usable, ", "));
  }
  return phase;
}

class PhaseReader {
 public:
  PhaseReader(std::string_view text, const fs::path& file, std::string_view name)
      : root_(parse(text, file)), file_(file), phase_(choose_phase(root_, name)) {}

  PhaseData read() {
    result_.name = phase_["name"].text();
    read_elements();
    read_all_species();
    read_all_reactions();
    check_reactions(result_, collider_duplicates());
    return std::move(result_);
  }

 private:
  struct Item {
    Yaml node;
    Units units;
  };

  /// Published mechanisms repeat these, and Cantera lets them.
  Yaml parse(std::string_view text, const fs::path& file) {
    const Yaml::Repeats repeats{{"efficiencies", "orders", "note", "description", "transport"},
                                result_.warnings};
    return Yaml::parse(text, file.string(), &repeats);
  }

  ColliderDuplicates collider_duplicates() const {
    const Yaml node = phase_["explicit-third-body-duplicates"];
    if (!node) return ColliderDuplicates::warn;
    const std::string& word = node.text();
    return ColliderDuplicates(node.located([&word] {
      return option_choice("explicit-third-body-duplicates", word,
                           {"warn", "error", "mark-duplicate", "modify-efficiency"});
    }));
  }

  /// The entries of "section" or "file/section". Imports name sections and never phases, so they
  /// are one level deep and cannot form a cycle.
  std::vector<Item> section(const std::string& reference, const Yaml& where) {
    const std::size_t slash = reference.rfind('/');
    const Yaml root =
        slash == std::string::npos ? root_ : imported(reference.substr(0, slash), where);
    const Yaml list = root[reference.substr(slash + 1)];
    if (!list) where.fail("there is no section {}", quote(reference));
    Units units = Units().within(root);
    std::vector<Item> items;
    for (const Yaml& node : list.items()) {
      if (node.pairs().size() == 1 && node["units"]) units = units.within(node);
      else items.push_back({node, units});
    }
    return items;
  }

  Yaml imported(const std::string& name, const Yaml& where) {
    if (imports_.contains(name)) return imports_[name];
    if (std::ssize(imports_) >= limits::imported_files)
      where.fail("more than the limit of {} files are imported", limits::imported_files);
    const fs::path beside = file_.parent_path() / name,
                   path = detail::exists(beside) ? beside : find_data_file(name);
    if (!detail::exists(path))
      where.fail(
          "cannot find {} beside this file, in the folders of CANTERA_DATA or with an installed "
          "Cantera",
          quote(name));
    return imports_[name] = parse(read_text(path, limits::yaml_bytes), path);
  }

  /// A list of names, or of mappings from a section to what to take from it.
  template <class FromSection>
  static void for_each_source(const Yaml& list, FromSection from_section) {
    for (const Yaml& item : list.items()) {
      for (const Yaml::Pair& source : item.pairs()) from_section(source.first, source.second);
    }
  }
  static bool lists_sources(const Yaml& node) {
    return node.is_list() && !node.items().empty() && node.items().front().is_map();
  }

  double element_weight(const Yaml& symbol, const std::string& source) {
    if (source != "default" && (source != "elements" || root_["elements"])) {
      for (const Item& item : section(source, symbol)) {
        if (!same_but_for_case(item.node.required("symbol").text(), symbol.text())) continue;
        const double weight = item.node.required("atomic-weight").number();
        if (weight < 0) item.node.fail("an atomic weight cannot be negative");
        return weight;
      }
    }
    const std::optional<double> weight = atomic_weight(symbol.text());
    if (!weight)
      symbol.fail("unknown element {}; define it, with its atomic-weight, in a section 'elements'",
                  quote(symbol.text()));
    return *weight;
  }

  void read_elements() {
    const auto add = [this](const std::string& source, const Yaml& symbols) {
      for (const Yaml& symbol : symbols.items())
        elements_[lower(symbol.text())] = element_weight(symbol, source);
    };
    if (lists_sources(phase_["elements"]))
      for_each_source(phase_["elements"], [&](const Yaml& source, const Yaml& symbols) {
        add(source.text(), symbols);
      });
    else add("elements", phase_["elements"]);
  }

  void add_species(const Item& item) {
    SpeciesData species;
    species.name = item.node["name"].text();
    for (const auto& [symbol, count] : item.node.required("composition").pairs()) {
      const std::string element = lower(symbol.text());
      if (count.number() == 0) continue;
      if (!elements_.contains(element)) {
        if (phase_["elements"] && phase_.flag("skip-undeclared-elements")) return;
        if (phase_["elements"])
          symbol.fail("{} has the element {}, which the phase does not declare",
                      quote(species.name), quote(symbol.text()));
        elements_[element] = element_weight(symbol, "elements");
      }
      species.composition[element] += count.number();
      species.weight += count.number() * elements_[element];
    }
    if (!(species.weight > 0)) item.node.fail("the species {} has no mass", quote(species.name));
    read_thermo(item.node.required("thermo"), item.units.within(item.node), species,
                result_.warnings);
    if (!context_.index.emplace(species.name, int(context_.names.size())).second)
      item.node.fail("the species {} is in the phase twice", quote(species.name));
    if (std::ssize(context_.names) >= limits::species)
      item.node.fail("the phase has more than the limit of {} species", limits::species);
    context_.names.push_back(species.name);
    result_.species.push_back(std::move(species));
  }

  void read_species(const std::string& source, const Yaml& where, const Yaml& wanted) {
    const std::vector<Item> items = section(source, where);
    std::unordered_map<std::string, const Item*> by_name;
    std::vector<std::string> names;
    for (const Item& item : items) {
      names.push_back(item.node.required("name").text());
      if (!by_name.emplace(names.back(), &item).second)
        item.node.fail("the species {} is defined twice", quote(names.back()));
    }
    if (!wanted || (wanted.is_scalar() && wanted.text() == "all")) {
      for (const Item& item : items) add_species(item);
      return;
    }
    for (const Yaml& name : wanted.items()) {
      if (!by_name.contains(name.text()))
        name.fail("unknown species {}: it is not defined in {}{}", quote(name.text()),
                  quote(source), suggestion(name.text(), names));
      add_species(*by_name[name.text()]);
    }
  }

  void read_all_species() {
    const Yaml listed = phase_["species"];
    if (lists_sources(listed))
      for_each_source(listed, [this](const Yaml& source, const Yaml& wanted) {
        read_species(source.text(), source, wanted);
      });
    else read_species("species", phase_, listed);
    if (result_.species.empty()) phase_.fail("the phase has no species");
  }

  void read_reactions(const std::string& source, const Yaml& where, const std::string& rule) {
    if (rule == "none") return;
    if (rule != "all" && rule != "declared-species")
      where.fail("reactions must be all, declared-species or none, not {}", quote(rule));
    context_.skip_undeclared_species = rule == "declared-species";
    for (const Item& item : section(source, where)) {
      if (++reactions_read_ > limits::reactions)
        item.node.fail("the phase has more than the limit of {} reactions", limits::reactions);
      if (auto reaction = read_reaction(item.node, item.units, context_))
        result_.reactions.push_back(std::move(*reaction));
    }
  }

  void read_all_reactions() {
    const Yaml kinetics = phase_["kinetics"], listed = phase_["reactions"];
    const std::string model = kinetics ? lower(kinetics.text()) : "none";
    if (model == "none") {
      if (listed && !(listed.is_scalar() && listed.text() == "none"))
        listed.fail("the phase has reactions but no kinetics model; add kinetics: gas");
      result_.warnings.push_back(
          fmt::format("{}: the phase {} has no kinetics model, so nothing reacts", phase_.place(),
                      quote(result_.name)));
      return;
    }
    if (model != "gas" && model != "bulk")
      kinetics.fail("the kinetics model {} is not supported; only gas is", quote(kinetics.text()));
    context_.skip_undeclared_third_bodies = phase_.flag("skip-undeclared-third-bodies");
    if (lists_sources(listed)) {
      for_each_source(listed, [this](const Yaml& source, const Yaml& rule) {
        read_reactions(source.text(), source, rule.text());
      });
    } else if (listed.is_list()) {
      for (const Yaml& source : listed.items()) read_reactions(source.text(), source, "all");
    } else {
      read_reactions("reactions", listed ? listed : phase_, listed ? listed.text() : "all");
    }
  }

  PhaseData result_;
  Yaml root_;
  fs::path file_;
  Yaml phase_;
  std::map<std::string, Yaml> imports_;
  std::map<std::string, double> elements_;
  ReactionContext context_{.names = {}, .index = {}, .warnings = result_.warnings};
  int reactions_read_ = 0;
};

}  // namespace

PhaseData read_phase(std::string_view text, const fs::path& file, std::string_view phase) {
  refuse_other_formats(text, file);
  return PhaseReader(text, file, phase).read();
}

}  // namespace lockstep::detail
