#include "support/table_reader.hpp"

#include <set>

#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

bool is_gap(std::string_view cell) {
  return cell.empty() || cell == "." || cell == "NA" || cell == "N/A" || cell == "#N/A";
}

std::unique_ptr<TableReader> open_table(const std::filesystem::path& path,
                                        const TableSchema& schema, std::string encoding) {
  File file = open_input(path);
  std::string head(npy_magic.size(), '\0');
  const bool npy =
      std::fread(head.data(), 1, head.size(), file.get()) == head.size() && head == npy_magic;
  if (std::fseek(file.get(), 0, SEEK_SET) != 0) refuse("{}: cannot be read", path.string());
  if (npy || path.extension() == ".npy") {
    if (!encoding.empty()) refuse("{}: an encoding is for text tables, not .npy", path.string());
    return open_npy(std::move(file), path.string(), schema);
  }
  if (InputScope* scope = InputScope::current()) {
    scope->has_text_table = true;
    if (encoding.empty()) encoding = scope->encoding;
  }
  if (!encoding.empty()) file = recoded(std::move(file), path.string(), encoding);
  return open_csv(std::move(file), path.string(), schema);
}

std::vector<ColumnUse> classify_columns(const std::vector<std::string>& names,
                                        const TableSchema& schema, const std::string& place) {
  if (std::ssize(names) > limits::columns)
    refuse("{}: the table has more than the limit of {} columns", place, limits::columns);
  const auto nameless = [&names](std::size_t i) {
    return names[i].empty() || (i == 0 && names[i] == "Unnamed: 0");
  };
  std::vector<std::string> named;
  std::set<std::string_view> seen;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (nameless(i)) continue;
    if (!seen.insert(names[i]).second)
      refuse("{}: the column {} is repeated", place, quote(names[i]));
    named.push_back(names[i]);
  }
  std::vector<ColumnUse> uses;
  try {
    uses = schema.classify(named);
  } catch (const InputError& error) {
    refuse("{}: {}", place, error.what());
  }
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (nameless(i)) uses.insert(uses.begin() + std::ptrdiff_t(i), ColumnUse::ignored);
  }
  return uses;
}

}  // namespace lockstep::detail
