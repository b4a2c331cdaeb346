#include "warp.hpp"

#include <set>

namespace gpusim {

void run_kernel(Device& device, Launch& launch) {
  // Kept, because a large kernel's registers take longer to allocate than a short launch to run.
  static auto& warps = *new std::array<Warp, 1024 / lanes>;
  const std::span used(warps.data(), (launch.threads + lanes - 1) / lanes);
  for (unsigned index = 0; index < launch.blocks; ++index) {
    Block block{device, launch, index, device.counts_traffic ? device.memory.largest() : 0, {}};
    block.shared.resize(launch.kernel->module->shared_sizes.size());
    for (Warp& warp : used) warp.start(block, unsigned(&warp - used.data()));
    for (bool waiting = true; waiting;) {
      std::set<std::uint64_t> barriers;
      for (Warp& warp : used) {
        if (const auto barrier = warp.run()) barriers.insert(*barrier);
      }
      if (barriers.size() > 1)
        fault("a barrier cannot complete in {}: the warps wait at different ones",
              launch.kernel->name);
      waiting = !barriers.empty();
    }
  }
}

void Warp::start(Block& block, unsigned index) {
  block_ = &block;
  alive_ = 0;
  for (unsigned lane = 0; lane < lanes; ++lane) {
    specials_[thread_x][lane] = index * lanes + lane;
    specials_[lane_id][lane] = lane;
    specials_[lanes_from_here][lane] = Mask(~Mask{0} << lane);
    specials_[lanes_below][lane] = (Mask{1} << lane) - 1;
    alive_ |= Mask(index * lanes + lane < block.launch.threads) << lane;
    stacks_[lane].clear();
  }
  specials_[block_x].fill(block.index);
  specials_[block_size_x].fill(block.launch.threads);
  specials_[grid_size_x].fill(block.launch.blocks);
  enter(*block.launch.kernel, nullptr, alive_);
}

void Warp::fail(const Instruction& instruction, int lane, const std::string& problem) const {
  fault("{}: {}, in thread {} of block {} of {}", instruction.name, problem,
        specials_[thread_x][lane], block_->index, frames_.back().function->name);
}

Mask Warp::true_in(const Operand& predicate) {
  const Row& row = (*this)[predicate];
  Mask mask = 0;
  for (int lane = 0; lane < lanes; ++lane) mask |= Mask(row[lane] & 1) << lane;
  return predicate.negated ? ~mask : mask;
}

void Warp::require_converged(const Instruction& instruction, Mask wanted, Mask present) const {
  if (const Mask missing = wanted & alive_ & ~present)
    fail(instruction, std::countr_zero(missing),
         "cannot complete, because this thread is elsewhere");
}

char* Warp::locate(const Instruction& instruction, int lane, Address address, std::size_t bytes,
                   bool writes) {
  const auto within = [&](std::vector<char>& memory, Address offset) {
    return offset + bytes <= memory.size() ? memory.data() + offset : nullptr;
  };
  if (instruction.space == Space::shared) address = std::uint32_t(address);
  Space space = Space::global;
  char* data = nullptr;
  if (Memory::is_device(address)) {
    data = block_->device.memory.find(address, bytes);
  } else if (address >> 30 == local_window >> 30) {
    // A function's parameters lie on its stack.
    space = instruction.space == Space::parameter ? Space::parameter : Space::local;
    data = within(stacks_[lane], address - local_window);
  } else if (address >> 28 == parameter_window >> 28 && !writes) {
    space = Space::parameter;
    data = within(block_->launch.parameters, address - parameter_window);
  } else if (const Address variable = (address - shared_window) >> shared_range_bits;
             variable < block_->shared.size()) {
    space = Space::shared;
    const std::size_t size = block_->launch.kernel->module->shared_sizes[variable];
    block_->shared[variable].resize(size > 0 ? size : block_->launch.dynamic_shared, poison);
    data = within(block_->shared[variable], address & ((1 << shared_range_bits) - 1));
  } else {
    fail(instruction, lane, fmt::format("{:#x} is a host pointer, or no pointer at all", address));
  }
  if (data == nullptr)
    fail(instruction, lane,
         fmt::format("out-of-bounds {} of {} bytes at {:#x}", writes ? "write" : "read", bytes,
                     address));
  if ((address & (bytes - 1)) != 0)
    fail(instruction, lane, fmt::format("misaligned access of {} bytes at {:#x}", bytes, address));
  if (instruction.space != Space::generic && instruction.space != space)
    fail(instruction, lane, fmt::format("{:#x} is in another state space", address));
  return data;
}

void Warp::select_frame() {
  const Frame& frame = frames_.back();
  banks_ = {registers_.data() + frame.first_register, frame.function->constants.data(),
            specials_.data()};
  specials_[frame_base].fill(local_window + frame.base);
}

void Warp::copy_slots(Mask mask, std::span<const Slot> to, std::size_t to_base,
                      std::span<const Slot> from, std::size_t from_base) {
  for (std::size_t i = 0; i < std::min(to.size(), from.size()); ++i) {
    for_each_lane(mask, [&](int lane) {
      std::memcpy(&stacks_[lane][to_base + to[i].offset],
                  &stacks_[lane][from_base + from[i].offset], std::min(to[i].bytes, from[i].bytes));
    });
  }
}

void Warp::enter(Function& function, const Instruction* call, Mask mask) {
  Frame frame{&function, 0, 0, {{0, int(function.code.size()), mask}}, call, mask};
  if (call != nullptr) {
    const Frame& caller = frames_.back();
    frame.first_register = caller.first_register + caller.function->register_count;
    frame.base = (caller.base + caller.function->frame_bytes + 15) / 16 * 16;
  }
  registers_.resize(std::max(registers_.size(), frame.first_register + function.register_count));
  for_each_lane(mask,
                [&](int lane) { stacks_[lane].resize(frame.base + function.frame_bytes, poison); });
  if (call != nullptr)
    copy_slots(mask, function.parameters, frame.base, call->arguments, frames_.back().base);
  frames_.push_back(std::move(frame));
  select_frame();
}

void Warp::leave() {
  const Frame frame = std::move(frames_.back());
  frames_.pop_back();
  if (frames_.empty()) return;
  copy_slots(frame.entered, frame.call->results, frames_.back().base, frame.function->results,
             frame.base);
  for_each_lane(frame.entered, [&](int lane) { stacks_[lane].resize(frame.base); });
  select_frame();
}

void Warp::branch(const Instruction& instruction, Mask taken) {
  std::vector<Path>& paths = frames_.back().paths;
  const Path here = paths.back();
  if (taken == here.mask && instruction.operands.empty()) {
    paths.back().next = instruction.targets[0];
    return;
  }
  // This path waits for the others at the meeting point, unless it ends there anyway.
  paths.back().next = instruction.reconvergence;
  if (here.end == instruction.reconvergence) paths.pop_back();
  if (taken != here.mask)
    paths.push_back({here.next, instruction.reconvergence, here.mask & ~taken});
  for (std::size_t k = 0; k < instruction.targets.size(); ++k) {
    Mask chosen = instruction.operands.empty() ? taken : 0;
    if (!instruction.operands.empty())
      for_each_lane(taken, [&](int lane) {
        chosen |= Mask(std::uint32_t((*this)[instruction.operands[0]][lane]) == k) << lane;
      });
    if (chosen != 0) paths.push_back({instruction.targets[k], instruction.reconvergence, chosen});
    taken &= ~chosen;
  }
  if (taken != 0) fail(instruction, std::countr_zero(taken), "the index is beyond the table");
}

std::optional<std::uint64_t> Warp::run() {
  using Flow = Instruction::Flow;
  Counts& counts = block_->device.counts;
  while (!frames_.empty()) {
    Frame& frame = frames_.back();
    if (frame.paths.empty()) {
      leave();
      continue;
    }
    Path& path = frame.paths.back();
    if (path.next == path.end) {
      frame.paths.pop_back();
      continue;
    }
    const Instruction& instruction = frame.function->code[path.next++];
    const Mask mask = instruction.guard ? path.mask & true_in(*instruction.guard) : path.mask;
    ++counts.warp_instructions;
    counts.thread_instructions += std::popcount(path.mask);
    if (mask == 0) continue;
    if (instruction.flow == Flow::next) {
      if (instruction.flops > 0)
        counts.flops += std::uint64_t(instruction.flops) * std::popcount(mask);
      instruction.handler(*this, instruction, mask);
    } else if (instruction.flow == Flow::call) {
      enter(*instruction.callee, &instruction, mask);
    } else if (instruction.flow == Flow::barrier) {
      require_converged(instruction, ~Mask{0}, mask);
      return (*this)[instruction.operands[0]][std::countr_zero(mask)];
    } else {
      if (instruction.flow == Flow::leave && frames_.size() == 1) alive_ &= ~mask;
      branch(instruction, mask);
    }
  }
  return std::nullopt;
}

}  // namespace gpusim
