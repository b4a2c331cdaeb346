#include "model/sbml/screen.hpp"

#include <algorithm>
#include <vector>

#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail::sbml {
namespace {

struct OpenElement {
  bool is_apply;
  int children = 0, deepest = 0;

  /// libSBML may make a chain of pairs of a long sum.
  int depth() const { return deepest + (is_apply ? children : 1); }
};

/// The place of the > that ends a tag. One within quotes does not.
std::size_t end_of_tag(std::string_view text, std::size_t from) {
  for (;;) {
    from = text.find_first_of(">\"'", from);
    if (from == std::string_view::npos || text[from] == '>') return from;
    from = text.find(text[from], from + 1);
    if (from++ == std::string_view::npos) return std::string_view::npos;
  }
}

}  // namespace

void screen_xml(std::string_view text, const std::string& file) {
  std::vector<OpenElement> open;
  for (std::size_t at = text.find('<'); at != std::string_view::npos; at = text.find('<', at)) {
    const std::string_view rest = text.substr(at);
    const auto fail = [&](const std::string& cause) {
      refuse("{}:{}: {}", file, 1 + std::ranges::count(text.substr(0, at), '\n'), cause);
    };
    if (rest.starts_with("<!--") || rest.starts_with("<![CDATA[") || rest.starts_with("<?")) {
      at = text.find(rest[1] == '?' ? "?>" : rest[2] == '-' ? "-->" : "]]>", at + 2);
      continue;
    }
    if (rest.starts_with("<!")) fail("a DOCTYPE or an entity is not allowed in SBML; remove it");
    const std::size_t end = end_of_tag(text, at);
    if (end == std::string_view::npos) return;
    const bool closes = rest.starts_with("</");
    if (!closes)
      open.push_back({rest.substr(0, rest.find_first_of(" \t\r\n/>")).ends_with("apply")});
    if (std::ssize(open) > limits::expression_depth)
      fail(fmt::format("the XML is nested deeper than the limit of {}", limits::expression_depth));
    if ((closes || text[end - 1] == '/') && open.size() > 1) {
      const int depth = open.back().depth();
      if (depth > limits::sbml_terms)
        fail(fmt::format("the formula has more than the limit of {} terms in a row",
                         limits::sbml_terms));
      open.pop_back();
      ++open.back().children;
      open.back().deepest = std::max(open.back().deepest, depth);
    }
    at = end;
  }
}

}  // namespace lockstep::detail::sbml
