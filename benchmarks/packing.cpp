// The nanoseconds that it takes to pack a cell's host arrays for a GPU, and to unpack them. For
// arrays laid out by cell and then by species, it prints the time of one thread that goes a row at
// a time, and that of the engine's way. usage: packing VALUES CELLS
#include <fmt/core.h>

#include <algorithm>

#include "solve/engine.hpp"
#include "solve/rows.hpp"
#include "solvers.hpp"

using namespace lockstep;
using namespace lockstep::detail;

int main(int argc, char** argv) try {
  if (argc != 3) throw InputError("usage: packing VALUES CELLS");
  const int values = std::stoi(argv[1]);
  const Index cells = std::stoll(argv[2]), element = sizeof(double);
  std::vector<char> given(cells * values * element), buffer(given.size());
  for (const bool by_species : {false, true}) {
    Job job;
    job.count = cells;
    job.fields[slot::state] = {given.data(),
                               by_species ? element : values * element,
                               by_species ? cells * element : element,
                               values,
                               Element::f64,
                               true};
    const auto print_best = [&](auto work) {
      double best = infinity;
      for (int trial = 0; trial < 5; ++trial) best = std::min(best, seconds_of(work));
      fmt::print("{} ", 1e9 * best / double(cells));
    };
    print_best([&, packed = PackedJob(job, cells, buffer.data()).job] {
      for (Index i = 0; i < cells; ++i) copy_row(packed, i, job, i, false);
      for (Index i = 0; i < cells; ++i) copy_row(job, i, packed, i, true);
    });
    print_best([&, packed = PackedJob(job, cells, buffer.data(), true).job] {
      copy_rows(packed, job, false, default_threads());
      copy_rows(job, packed, true, default_threads());
    });
  }
  return 0;
} catch (const std::exception& error) {
  return std::fputs(error.what(), stderr) < 0 ? 2 : 1;
}
