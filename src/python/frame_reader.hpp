// A table whose columns are Python's. _records.py has the other side.
#pragma once

#include "python/calls.hpp"
#include "support/table_reader.hpp"

namespace lockstep::python {

class FrameReader final : public TableReader {
 public:
  FrameReader(nb::object frame, const TableSchema& schema) : frame_(std::move(frame)) {
    rows = nb::cast<Index>(frame_.attr("rows"));
    const std::vector<ColumnUse> uses = classify_columns(
        nb::cast<std::vector<std::string>>(frame_.attr("names")), schema, "records");
    for (std::size_t k = 0; k < uses.size(); ++k) {
      if (uses[k] >= ColumnUse::number)
        numbers_.push_back(nb::cast<std::vector<double>>(frame_.attr("numbers")(k)));
      else if (uses[k] == ColumnUse::text)
        texts_.push_back(nb::cast<std::vector<std::string>>(frame_.attr("texts")(k)));
    }
  }

  void next(TableRow& row) override {
    row.numbers.clear();
    row.texts.clear();
    for (const auto& column : numbers_) row.numbers.push_back(column.at(next_));
    for (const auto& column : texts_) row.texts.push_back(column.at(next_));
    ++next_;
  }
  void rewind() override { next_ = 0; }
  std::string place() const override {
    return nb::cast<std::string>(frame_.attr("place")(next_ - 1));
  }

 private:
  nb::object frame_;
  std::vector<std::vector<double>> numbers_;
  std::vector<std::vector<std::string>> texts_;
  std::size_t next_ = 0;
};

}  // namespace lockstep::python
