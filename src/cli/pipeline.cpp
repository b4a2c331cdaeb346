#include "cli/pipeline.hpp"

#include <unistd.h>

#include <algorithm>
#include <chrono>

#include "support/text.hpp"

namespace lockstep::cli {
namespace {

using Clock = std::chrono::steady_clock;

double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

/// A line on the terminal that is redrawn, and removed at the end.
class ProgressLine {
 public:
  ProgressLine(Index total, bool wanted)
      : total_(total), shown_(wanted && isatty(STDERR_FILENO) != 0) {}
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { clear(); }

  /// For a chunk that follows `before` systems, while `ranks` of them run.
  Progress within(Index before, int ranks) {
    if (!shown_) return {};
    return [this, before, ranks](Index done) {
      if (seconds_since(last_) < 0.1) return true;
      last_ = Clock::now();
      drawn_ = true;
      const Index all = std::min(before + done * ranks, total_);
      say(fmt::format("\r{} of {} systems ({:.0f}%)\x1b[K", all, total_,
                      100.0 * double(all) / double(total_)));
      return true;
    };
  }
  void clear() {
    if (std::exchange(drawn_, false)) say("\r\x1b[K");
  }

 private:
  Index total_;
  bool shown_, drawn_ = false;
  Clock::time_point last_ = Clock::now();
};

void collect(Ranks& ranks, int from, Rows& rows) {
  std::array sizes{rows.values.size(), rows.tags.size()};
  ranks.collect(from, std::as_writable_bytes(std::span(sizes)));
  rows.values.resize(sizes[0]);
  rows.tags.resize(sizes[1]);
  ranks.collect(from, std::as_writable_bytes(std::span(rows.values)));
  ranks.collect(from, std::as_writable_bytes(std::span(rows.tags)));
  ranks.collect(from, std::as_writable_bytes(std::span(&rows.report, 1)));
}

Index chunk_size(Task& task, int ranks, bool first) {
  const bool gpu = task.info().backend == "cuda";
  // The first is small, since it shows how many rows a system makes.
  const Index fits = std::clamp<Index>((gpu ? 1 << 29 : 1 << 25) / Index(task.system_bytes()), 1,
                                       gpu     ? 1 << 20
                                       : first ? task.first_chunk()
                                               : 1 << 16);
  // Several rounds, so that a costly stretch of the table is shared out.
  return ranks == 1
             ? fits
             : std::clamp<Index>(task.ensemble().size() / (Index{ranks} * (gpu ? 2 : 16)), 1, fits);
}

/// Rank 0's part: the files, and the count of outcomes.
class Results {
 public:
  Results(const Arguments& arguments, Task& task)
      : task_(task), summarised_(task.summary_columns().has_value()) {
    std::vector<std::string> statuses;
    statuses.reserve(status_count);
    for (int status = 0; status < status_count; ++status)
      statuses.emplace_back(name(Status(status)));
    std::vector<Column> columns{{"system", Column::Kind::integer},
                                {"status", Column::Kind::label, statuses},
                                {"t"},
                                {"steps", Column::Kind::integer}};
    for (const Column& of_task : task.columns()) columns.push_back(of_task);
    width_ = columns.size();
    for (const Column& text : task.text_columns()) columns.push_back(text);
    writer_ =
        std::make_unique<TableWriter>(arguments.output, task.summary_columns().value_or(columns));
    if (!arguments.plot.empty()) plot_.emplace(arguments.plot);
    warn();
  }

  void add(const Chunk& chunk, const Rows& rows) {
    report_.append(rows.report);
    for (std::size_t i = 0; i < rows.tags.size(); ++i) {
      const std::span row(&rows.values[i * width_], width_);
      task_.observe(chunk, row, rows.tags[i]);
      if (!summarised_)
        writer_->write(row, task_.texts(chunk, Index(row[column::system]), rows.tags[i]));
    }
  }

  void finish() {
    task_.write_summary(*writer_);
    if (plot_) plot_->write(to_svg(task_.figure()));
    writer_->commit();
    if (plot_) plot_->commit();
    warn();
  }

  void print_summary(double seconds, int ranks, bool quiet) const {
    const SolverInfo& info = task_.info();
    if (!quiet) {
      say(fmt::format("{} system{} in {:.3g} s ({:.0f} systems/s) on {}{} with {}: {} ok{}{}\n",
                      report_.systems, report_.systems == 1 ? "" : "s", seconds,
                      double(report_.systems) / std::max(seconds, 1e-9),
                      ranks > 1 ? fmt::format("{} ranks of ", ranks) : "", info.description,
                      info.method, report_.count(Status::ok),
                      report_.count(Status::skipped) > 0
                          ? fmt::format(", {} skipped", report_.count(Status::skipped))
                          : "",
                      task_.tally()));
    }
    const Remarks remarks = task_.remarks(report_);
    for (const std::string& line : remarks.failures) say(fmt::format("{}\n", line));
    for (const std::string& line : remarks.warnings)
      say(fmt::format("lockstep: warning: {}\n", line));
  }
  bool ok() const { return report_.ok(); }

 private:
  void warn() {
    constexpr std::size_t most = 10;
    std::vector<std::string> warnings = task_.ensemble().take_warnings();
    for (const std::string& warning : task_.take_warnings()) warnings.push_back(warning);
    for (std::size_t i = 0; i < std::min(warnings.size(), most); ++i)
      say(fmt::format("lockstep: warning: {}\n", warnings[i]));
    if (warnings.size() > most)
      say(fmt::format("lockstep: warning: there are {} more\n", warnings.size() - most));
  }

  Task& task_;
  bool summarised_;
  std::size_t width_;
  std::unique_ptr<TableWriter> writer_;
  std::optional<OutputFile> plot_;
  Report report_;
};

}  // namespace

std::vector<Column> Task::text_columns() {
  std::vector<Column> columns;
  for (const std::string& name : ensemble().text_columns())
    columns.push_back({name, Column::Kind::text, {}, ensemble().text_width(columns.size())});
  return columns;
}

std::span<const std::string> Task::texts(const Chunk& chunk, Index system, RowTag /*tag*/) {
  const std::size_t count = ensemble().text_columns().size();
  return std::span(chunk.texts).subspan((system - chunk.first) * count, count);
}

std::array<double, column::first_own> common_values(Index system, const Outcome& outcome,
                                                    double t) {
  return {double(system), double(int(outcome.status)), t, double(outcome.steps)};
}

void begin_row(Rows& rows, Index system, const Outcome& outcome, double t, RowTag tag) {
  for (const double value : common_values(system, outcome, t)) rows.values.push_back(value);
  rows.tags.push_back(tag);
}

int run_task(const Arguments& arguments, Ranks& ranks,
             const std::function<std::unique_ptr<Task>()>& make) {
  std::unique_ptr<Task> task;
  std::unique_ptr<Results> results;
  ranks.together([&] {
    try {
      task = make();
    } catch (const BackendError& error) {
      throw InputError(error.what());
    }
    check_outputs(arguments);
    if (ranks.rank() == 0) results = std::make_unique<Results>(arguments, *task);
  });

  Ensemble& ensemble = task->ensemble();
  const Index systems = ranks.share(ensemble.size());
  ranks.together([&] {
    if (ensemble.size() != systems)
      refuse("rank {} reads {} systems, but rank 0 reads {}", ranks.rank(), ensemble.size(),
             systems);
  });
  ProgressLine line(systems, results && !arguments.quiet);
  std::vector<Chunk> chunks(results ? ranks.size() : 2);
  std::vector<Rows> rows(results ? ranks.size() : 1);
  const Clock::time_point start = Clock::now();
  for (Index done = 0, size = 0; done < systems; done += size * ranks.size()) {
    // Ranks may have different back ends, so they follow the first one's choice.
    size = ranks.share(chunk_size(*task, ranks.size(), done == 0));
    ranks.together([&] {
      // Rank 0 keeps every rank's chunk, for its text; the others keep only their own.
      for (int rank = 0; rank < ranks.size(); ++rank)
        ensemble.read(size, chunks[results ? rank : int(rank != ranks.rank())]);
      rows[0].values.clear();
      rows[0].tags.clear();
      rows[0].report = {};
      if (chunks[0].count > 0) task->run(chunks[0], line.within(done, ranks.size()), rows[0]);
    });
    for (int rank = 1; rank < ranks.size(); ++rank) collect(ranks, rank, rows[results ? rank : 0]);
    ranks.together([&] {
      if (arguments.output.empty()) line.clear();
      for (int rank = 0; results && rank < ranks.size(); ++rank)
        results->add(chunks[rank], rows[rank]);
    });
  }
  const double seconds = seconds_since(start);
  line.clear();
  ranks.together([&] {
    if (!results) return;
    results->finish();
    results->print_summary(seconds, ranks.size(), arguments.quiet);
  });
  return !results || results->ok() ? 0 : 1;
}

}  // namespace lockstep::cli
