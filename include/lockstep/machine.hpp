#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace lockstep {

std::string_view version();

struct Gpu {
  std::string name;
  int compute_capability;  ///< 80 for sm_80.
  int multiprocessors;
  std::size_t memory;
};

/// What solvers can run on here.
struct Machine {
  std::string instruction_set;
  int threads;
  std::vector<Gpu> gpus;
  std::string why_no_gpu;  ///< Empty if a GPU is usable.
};

Machine machine();

}  // namespace lockstep
