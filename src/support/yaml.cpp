#include "support/yaml.hpp"

#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <sstream>
#include <unordered_set>

#include "support/input_file.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {

struct Yaml::Node {
  Kind kind;
  int line;
  std::shared_ptr<const std::string> file;
  std::string text{};
  std::vector<Yaml> items{};
  std::vector<Pair> pairs{};
  long long weight = 1;  // The nodes below, with aliases expanded; long text counts as several.
  int depth = 0;
};

class Yaml::Builder final : public YAML::EventHandler {
 public:
  Builder(const std::string& file, const Repeats* repeats)
      : file_(std::make_shared<std::string>(file)), repeats_(repeats) {
    root_ = make(Kind::null, {});
  }
  const Yaml& root() const { return root_; }

  void OnDocumentStart(const YAML::Mark& /*mark*/) override {}
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    add(make(Kind::null, mark), anchor);
  }
  void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    if (!anchors_.contains(anchor))
      make(Kind::null, mark).fail("an alias refers to a node that contains it");
    add(anchors_[anchor], 0);
  }
  void OnScalar(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                const std::string& value) override {
    const Yaml scalar = make(Kind::scalar, mark);
    scalar.node_->text = value;
    scalar.node_->weight += std::ssize(value) / 16;
    add(scalar, anchor);
  }
  void OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                       YAML::EmitterStyle::value /*style*/) override {
    open(make(Kind::list, mark), anchor);
  }
  void OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                  YAML::EmitterStyle::value /*style*/) override {
    open(make(Kind::map, mark), anchor);
  }
  void OnSequenceEnd() override { close(); }
  void OnMapEnd() override { close(); }

 private:
  struct Open {
    Yaml yaml;
    YAML::anchor_t anchor;
    Yaml key{};
    std::unordered_set<std::string> keys{};
  };

  Yaml make(Kind kind, const YAML::Mark& mark) const {
    Yaml yaml;
    yaml.node_ = std::make_shared<Node>(Node{kind, mark.line + 1, file_});
    return yaml;
  }
  void open(const Yaml& yaml, YAML::anchor_t anchor) {
    if (std::ssize(open_) >= limits::yaml_depth)
      yaml.fail("the nesting is deeper than the limit of {}", limits::yaml_depth);
    open_.push_back({yaml, anchor});
  }
  void close() {
    const Open done = std::move(open_.back());
    open_.pop_back();
    add(done.yaml, done.anchor);
  }
  void add(const Yaml& child, YAML::anchor_t anchor) {
    if (anchor != 0) anchors_[anchor] = child;
    if (open_.empty()) {
      if (child.kind() == Kind::null) return;
      if (root_.kind() != Kind::null)
        child.fail("a second YAML document begins here, but only one is read");
      root_ = child;
      return;
    }
    Open& parent = open_.back();
    Node& node = *parent.yaml.node_;
    node.weight += child.node_->weight;
    node.depth = std::max(node.depth, child.node_->depth + 1);
    if (node.weight > limits::yaml_nodes)
      child.fail("with aliases expanded, the file has more than the limit of {} nodes",
                 limits::yaml_nodes);
    if (node.depth > limits::yaml_depth)
      child.fail("the nesting is deeper than the limit of {}", limits::yaml_depth);
    if (node.kind == Kind::list) {
      node.items.push_back(child);
    } else if (parent.key) {
      // The parser marks a missing value at whatever follows it.
      if (child.kind() == Kind::null) child.node_->line = parent.key.node_->line;
      node.pairs.emplace_back(std::exchange(parent.key, {}), child);
    } else {
      if (!child.is_scalar())
        child.fail("a key must be plain text; put a name such as null in quotes");
      if (!parent.keys.insert(child.text()).second) drop_earlier(node, child);
      parent.key = child;
    }
  }

  void drop_earlier(Node& map, const Yaml& key) const {
    const auto may_repeat = [this](const Yaml& name) {
      return name && std::ranges::find(repeats_->keys, name.text()) != repeats_->keys.end();
    };
    if (repeats_ == nullptr ||
        !(may_repeat(key) || (open_.size() > 1 && may_repeat(open_[open_.size() - 2].key))))
      key.fail("the key {} is repeated", quote(key.text()));
    std::erase_if(map.pairs, [&key](const Pair& pair) { return pair.first.text() == key.text(); });
    repeats_->warnings.push_back(fmt::format("{}: {} is given twice; the later value counts",
                                             key.place(), quote(key.text())));
  }

  std::shared_ptr<const std::string> file_;
  const Repeats* repeats_;
  Yaml root_;
  std::vector<Open> open_;
  std::map<YAML::anchor_t, Yaml> anchors_;
};

namespace {

/// Replaces the tabs in each line's indentation, which YAML forbids.
std::string expand_tabs(std::string_view text, std::size_t width) {
  std::string out;
  std::size_t column = 0;
  bool indenting = true;
  for (const char c : text) {
    indenting = indenting && (c == ' ' || c == '\t');
    const std::size_t count = indenting && c == '\t' ? width - column % width : 1;
    out.append(count, indenting ? ' ' : c);
    column = c == '\n' ? 0 : column + count;
    indenting = indenting || c == '\n';
  }
  return out;
}

/// The parser reads a run of opening brackets to its end before it reports the first of them.
void refuse_deep_brackets(std::string_view text, const std::string& file) {
  int depth = 0, line = 1;
  for (const char c : text) {
    depth = std::max(0, depth + int(c == '[' || c == '{') - int(c == ']' || c == '}'));
    line += int(c == '\n');
    if (depth > 100 * limits::yaml_depth)
      refuse("{}:{}: the nesting is deeper than the limit of {}", file, line, limits::yaml_depth);
  }
}

}  // namespace

Yaml Yaml::parse(std::string_view text, const std::string& file, const Repeats* repeats) {
  if (text.size() > limits::yaml_bytes)
    refuse("{}: is larger than the limit of {} bytes", file, limits::yaml_bytes);
  refuse_deep_brackets(text, file);
  const auto build = [&file, repeats](const std::string& source) {
    std::istringstream stream(source);
    YAML::Parser parser(stream);
    Builder builder(file, repeats);
    try {
      // Some malformed text makes the parser return empty documents for ever.
      for (int documents = 0; parser.HandleNextDocument(builder); ++documents) {
        if (documents > 8)
          refuse("{}: is not valid YAML: there is text after the end of the document", file);
      }
    } catch (const YAML::Exception& error) {
      refuse("{}:{}: is not valid YAML: {}", file, std::max(error.mark.line, 0) + 1, error.msg);
    }
    return builder.root();
  };
  if (const std::string spaced = expand_tabs(text, 2); spaced == text) return build(spaced);

  // In a block of text, such as a note, a tab may follow the spaces of the indentation.
  const auto as_written = [&]() -> Yaml {
    try {
      return text.starts_with('\t') || text.find("\n\t") != std::string_view::npos
                 ? Yaml()
                 : build(std::string(text));
    } catch (const InputError&) {
      return {};
    }
  };

  // How wide a tab is must make no difference, among the widths that give valid YAML.
  Yaml result;
  std::optional<InputError> failure;
  for (const std::size_t width : {2, 4, 8}) {
    Yaml reading;
    try {
      reading = build(expand_tabs(text, width));
    } catch (const InputError& error) {
      if (!failure) failure = error;
      continue;
    }
    if (result && !(result == reading)) {
      if (Yaml literal = as_written()) return literal;
      refuse("{}: is indented with both tabs and spaces, which is ambiguous; use spaces", file);
    }
    if (!result) result = reading;
  }
  if (!result) result = as_written();
  if (failure && !result)
    refuse("{} (the file is indented with tabs; use spaces)", failure->what());
  return result;
}

Yaml Yaml::read(const std::filesystem::path& file) {
  return parse(read_text(file, limits::yaml_bytes), file.string());
}

bool Yaml::operator==(const Yaml& other) const {
  if (!node_ || !other.node_) return node_ == other.node_;
  const auto letters = [](std::string text) {
    std::erase(text, ' ');
    return text;
  };
  return kind() == other.kind() && letters(node_->text) == letters(other.node_->text) &&
         node_->items == other.node_->items && node_->pairs == other.node_->pairs;
}

Yaml::Kind Yaml::kind() const { return node_ ? node_->kind : Kind::absent; }

std::string Yaml::place() const {
  return node_ ? fmt::format("{}:{}", *node_->file, node_->line) : "input";
}

void Yaml::expect(Kind wanted, std::string_view words) const {
  if (kind() == wanted) return;
  fail("expected {}, but found {}", words,
       is_scalar() ? quote(node_->text)
       : is_list() ? "a list"
       : is_map()  ? "a mapping"
                   : "nothing");
}

const std::string& Yaml::text() const {
  expect(Kind::scalar, "a value");
  return node_->text;
}

double Yaml::number() const {
  const std::optional<double> value = parse_number(trim(text()));
  if (!value || !std::isfinite(*value))
    fail("expected a finite number, but found {}", quote(text()));
  return *value;
}

std::vector<double> Yaml::numbers() const {
  std::vector<double> values;
  for (const Yaml& item : items()) values.push_back(item.number());
  return values;
}

const std::vector<Yaml>& Yaml::items() const {
  static const std::vector<Yaml> none;
  if (kind() == Kind::absent || kind() == Kind::null) return none;
  expect(Kind::list, "a list");
  return node_->items;
}

const std::vector<Yaml::Pair>& Yaml::pairs() const {
  static const std::vector<Pair> none;
  if (kind() == Kind::absent || kind() == Kind::null) return none;
  expect(Kind::map, "a mapping of keys to values");
  return node_->pairs;
}

Yaml Yaml::operator[](std::string_view key) const {
  for (const auto& [name, value] : pairs()) {
    if (name.text() == key) return value;
  }
  return {};
}

Yaml Yaml::required(std::string_view key) const {
  Yaml value = (*this)[key];
  if (!value) fail("the key {} is missing", quote(key));
  return value;
}

double Yaml::number_or(std::string_view key, double otherwise) const {
  const Yaml value = (*this)[key];
  return value ? value.number() : otherwise;
}

bool Yaml::flag(std::string_view key) const {
  const Yaml value = (*this)[key];
  if (!value) return false;
  const std::string word = lower(value.text());
  if (word == "true" || word == "yes") return true;
  if (word != "false" && word != "no")
    value.fail("{} must be true or false, not {}", quote(key), quote(value.text()));
  return false;
}

void Yaml::allow(const std::vector<std::string>& keys) const {
  for (const auto& [name, value] : pairs()) {
    if (std::ranges::find(keys, name.text()) != keys.end()) continue;
    const std::string hint = suggestion(name.text(), keys);
    name.fail("unknown key {}{}", quote(name.text()),
              hint.empty() ? "; the keys here are " + join(keys, ", ") : hint);
  }
}

}  // namespace lockstep::detail
