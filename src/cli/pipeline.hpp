// Streams an ensemble through a solver in chunks, on every rank, into one ordered result.
#pragma once

#include <array>
#include <optional>

#include "cli/commands.hpp"
#include "lockstep/report.hpp"
#include "plot/svg.hpp"
#include "study/cells.hpp"
#include "table/writer.hpp"

namespace lockstep::cli {

/// Every row begins with these.
namespace column {
enum : std::size_t { system, status, t, steps, first_own };
}

/// What a task needs to know of a row on rank 0, besides what is written.
struct RowTag {
  int save = -1;
  bool is_last = true;  ///< Of its system.
  CellRemark remark = CellRemark::none;
  Index record = -1;  ///< Its row in a table of records.
};

/// The result of a chunk.
struct Rows {
  std::vector<double> values;
  std::vector<RowTag> tags;
  Report report;
};

/// What differs between the integrating commands. Rows are numbers: one for each column.
class Task {
 public:
  Task() = default;
  Task(const Task&) = delete;
  Task& operator=(const Task&) = delete;
  virtual ~Task() = default;

  virtual Ensemble& ensemble() = 0;
  virtual const SolverInfo& info() const = 0;
  /// Those after the common ones, and before those of text.
  virtual std::vector<Column> columns() const = 0;
  /// Unless a task has others, these are the table's.
  virtual std::vector<Column> text_columns();
  /// The memory that one system's work and rows are expected to take.
  virtual std::size_t system_bytes() const = 0;
  /// The systems that run before it is known how many rows each makes.
  virtual Index first_chunk() const { return 1 << 12; }
  /// `rows` is empty on entry.
  virtual void run(const Chunk& chunk, const Progress& progress, Rows& rows) = 0;

  // The rest is called on rank 0 alone.

  virtual std::span<const std::string> texts(const Chunk& chunk, Index system, RowTag tag);
  /// Every row, in order.
  virtual void observe(const Chunk& /*chunk*/, std::span<const double> /*row*/, RowTag /*tag*/) {}
  virtual Remarks remarks(const Report& report) const = 0;
  /// If set, the columns of a table that is written at the end in place of the rows.
  virtual std::optional<std::vector<Column>> summary_columns() const { return std::nullopt; }
  virtual void write_summary(TableWriter& /*writer*/) const {}
  virtual Figure figure() { return {}; }
  /// What the summary's line ends with.
  virtual std::string tally() const { return ""; }
  /// Known before the first chunk, and after the last.
  virtual std::vector<std::string> take_warnings() { return {}; }
};

std::array<double, column::first_own> common_values(Index system, const Outcome& outcome, double t);
/// Begins a row, whose own values the caller then appends.
void begin_row(Rows& rows, Index system, const Outcome& outcome, double t, RowTag tag = {});

/// Makes the task, runs it, and returns the exit status. An error before any work is an InputError.
int run_task(const Arguments& arguments, Ranks& ranks,
             const std::function<std::unique_ptr<Task>()>& make);

}  // namespace lockstep::cli
