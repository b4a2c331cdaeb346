#include "warp.hpp"

#include <algorithm>
#include <utility>

namespace gpusim {

using Flow = Instruction::Flow;

void Warp::start(Block& block, unsigned index) {
  block_ = &block;
  index_ = index;
  const Launch& launch = block.launch;
  const unsigned columns = launch.threads / launch.rows;
  alive_ = 0;
  for (unsigned lane = 0; lane < lanes; ++lane) {
    const unsigned thread = index * lanes + lane;
    specials_[thread_x][lane] = thread % columns;
    specials_[thread_y][lane] = thread / columns;
    specials_[lane_id][lane] = lane;
    specials_[lanes_from_here][lane] = Mask(~Mask{0} << lane);
    specials_[lanes_below][lane] = (Mask{1} << lane) - 1;
    alive_ |= Mask(thread < launch.threads) << lane;
    stacks_[lane].clear();
  }
  specials_[block_x].fill(block.index);
  specials_[block_size_x].fill(columns);
  specials_[block_size_y].fill(launch.rows);
  specials_[grid_size_x].fill(launch.blocks);
  order_.start(launch.start, block.index, int(index));
  clock_.reset();
  ready_.clear();
  joins_.clear();
  paths_ = {{0, alive_, nullptr, nullptr}};
  state_ = State::running;
  enter(*launch.kernel, nullptr);
}

void Warp::fail(const Instruction& instruction, int lane, const std::string& problem) const {
  std::string where;
  for (const Line& line : frame_->function->module->lines(instruction.location))
    where += fmt::format("\n  at {}:{}", line.file, line.number);
  throw KernelFault{fmt::format("{}: {}, in thread {} of block {} of {}{}", instruction.name,
                                problem, index_ * lanes + lane, block_->index,
                                frame_->function->name, where)};
}

Mask Warp::true_in(const Operand& predicate) {
  const Row& row = (*this)[predicate];
  Mask mask = 0;
  for (int lane = 0; lane < lanes; ++lane) mask |= Mask(row[lane] & 1) << lane;
  return predicate.negated ? ~mask : mask;
}

Place Warp::locate(const Instruction& instruction, int lane, Address address, std::size_t bytes,
                   bool writes) {
  Place place{nullptr, Space::global, 0, nullptr, nullptr};
  const auto within = [&](std::vector<char>& memory, Address offset) {
    place.offset = offset;
    place.data = offset + bytes <= memory.size() ? memory.data() + offset : nullptr;
  };
  const Launch& launch = block_->launch;
  if (instruction.space == Space::shared) address = std::uint32_t(address);
  if (address >> 30 == local_window >> 30) {
    // A function's parameters lie on its stack.
    place.space = instruction.space == Space::parameter ? Space::parameter : Space::local;
    within(stacks_[lane], address - local_window);
  } else if (address >> 28 == parameter_window >> 28 && !writes) {
    place.space = Space::parameter;
    within(block_->launch.parameters, address - parameter_window);
  } else if (const Address index = (address - shared_window) >> shared_range_bits;
             index < block_->shared.size()) {
    SharedVariable& variable = block_->shared[index];
    if (variable.bytes.empty()) {
      const std::size_t size = launch.kernel->module->shared_sizes[index];
      variable.bytes.resize(size > 0 ? size : launch.dynamic_shared, poison);
    }
    place = {nullptr, Space::shared, 0, &variable.shadow, nullptr};
    within(variable.bytes, address & ((1 << shared_range_bits) - 1));
  } else if (Allocation* owner = block_->device.memory.owner(address)) {
    if (owner->kind == Allocation::Kind::device && owner->device >= 0 &&
        owner->device != launch.device)
      fail(instruction, lane, fmt::format("{:#x} is in the memory of another device", address));
    place = {nullptr, Space::global, 0, &owner->shadow, owner};
    within(owner->bytes, address - owner->address);
  } else if (!Memory::is_device(address)) {
    fail(instruction, lane, fmt::format("{:#x} is a host pointer, or no pointer at all", address));
  }
  if (place.data == nullptr)
    fail(instruction, lane,
         fmt::format("out-of-bounds {} of {} bytes at {:#x}", writes ? "write" : "read", bytes,
                     address));
  if ((address & (bytes - 1)) != 0)
    fail(instruction, lane, fmt::format("misaligned access of {} bytes at {:#x}", bytes, address));
  if (instruction.space != Space::generic && instruction.space != place.space)
    fail(instruction, lane, fmt::format("{:#x} is in another state space", address));
  return place;
}

void Warp::select_frame(const Frame& frame) {
  frame_ = &frame;
  banks_ = {registers_.data() + frame.first_register, frame.function->constants.data(),
            specials_.data()};
  if (specials_[frame_base][0] != local_window + frame.base)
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

void Warp::enter(Function& function, const Instruction* call) {
  Path& path = paths_.back();
  Frame frame{&function, 0, 0, call, path.frame};
  if (const Frame* caller = path.frame.get()) {
    frame.first_register = caller->first_register + caller->function->register_count;
    frame.base = (caller->base + caller->function->frame_bytes + 15) / 16 * 16;
  }
  registers_.resize(std::max(registers_.size(), frame.first_register + function.register_count));
  if (block_->device.counts_costs) ready_.resize(registers_.size());
  for_each_lane(path.mask,
                [&](int lane) { stacks_[lane].resize(frame.base + function.frame_bytes, poison); });
  if (call != nullptr)
    copy_slots(path.mask, function.parameters, frame.base, call->arguments, path.frame->base);
  path.frame = std::make_shared<Frame>(std::move(frame));
  path.next = 0;
}

void Warp::leave() {
  Path& path = paths_.back();
  const std::shared_ptr<const Frame> frame = path.frame;
  if (!frame->caller) {
    alive_ &= ~path.mask;
    path.mask = 0;
    arrive();
    return;
  }
  copy_slots(path.mask, frame->call->results, frame->caller->base, frame->function->results,
             frame->base);
  for_each_lane(path.mask, [&](int lane) { stacks_[lane].resize(frame->base); });
  path.frame = frame->caller;
  path.next = int(frame->call - path.frame->function->code.data()) + 1;
}

void Warp::arrive() {
  Join* const join = paths_.back().join;
  const Mask arrived = paths_.back().mask;
  paths_.pop_back();
  if (join == nullptr) return;
  join->after.mask |= arrived;
  if (--join->expected > 0) return;
  paths_.push_back(std::move(join->after));
  std::erase_if(joins_, [join](const auto& one) { return one.get() == join; });
}

void Warp::divide(std::span<const std::pair<int, Mask>> ways, int meeting) {
  const Path here = std::move(paths_.back());
  paths_.pop_back();
  Join* join = here.join;
  // The threads of a loop leave one by one for the same place.
  if (join != nullptr && join->after.next == meeting && join->after.frame == here.frame) {
    --join->expected;
  } else {
    join = joins_.emplace_back(new Join{{meeting, 0, here.frame, here.join}, 0}).get();
  }
  for (const auto& [next, mask] : ways) {
    if (mask == 0) continue;
    paths_.push_back({next, mask, here.frame, join});
    ++join->expected;
  }
}

void Warp::branch(const Instruction& instruction, Mask taken) {
  const Path& here = paths_.back();
  if (instruction.operands.empty()) {
    divide(std::array{std::pair{here.next, here.mask & ~taken},
                      std::pair{instruction.targets[0], taken}},
           instruction.reconvergence);
    return;
  }
  std::map<int, Mask> ways{{here.next, here.mask & ~taken}};
  for_each_lane(taken, [&](int lane) {
    const auto index = std::uint32_t((*this)[instruction.operands[0]][lane]);
    if (index >= instruction.targets.size())
      fail(instruction, lane, "the index is beyond the table");
    ways[instruction.targets[index]] |= Mask{1} << lane;
  });
  divide(std::vector<std::pair<int, Mask>>(ways.begin(), ways.end()), instruction.reconvergence);
}

bool Warp::omitted(const Instruction& barrier) const {
  const auto& omits = block_->device.omits_barrier;
  if (!omits) return false;
  const auto [entry, added] = block_->launch.omitted.try_emplace(&barrier);
  if (added) entry->second = omits(frame_->function->module->lines(barrier.location));
  return entry->second;
}

Mask Warp::missing(const Instruction& instruction, Mask present) {
  if (instruction.flow == Flow::block_barrier) return alive_ & ~present;
  const Row& members = (*this)[instruction.operands.back()];
  Mask wanted = 0;
  for_each_lane(present, [&](int lane) {
    if ((members[lane] >> lane & 1) == 0)
      fail(instruction, lane, "the thread is not in its own mask");
    wanted |= Mask(members[lane]);
  });
  return wanted & alive_ & ~present;
}

void Warp::count_cost(const Instruction& instruction) {
  const auto& operands = instruction.operands;
  const std::size_t results = instruction.cost.has_result ? instruction.destinations : 0;
  Cycles* const ready = ready_.data() + frame_->first_register;
  Cycles start{};
  for (std::size_t i = results; i < operands.size(); ++i) {
    if (operands[i].bank == Operand::registers)
      start = Clock::later(start, ready[operands[i].index]);
  }
  if (instruction.guard) start = Clock::later(start, ready[instruction.guard->index]);
  const std::uint64_t before = clock_.now()[0];
  const Cycles done = clock_.issue(instruction.cost, std::exchange(access, {}), start);
  for (std::size_t i = 0; i < results; ++i) {
    if (operands[i].bank == Operand::registers) ready[operands[i].index] = done;
  }
  if (instruction.flow != Flow::next && instruction.flow != Flow::exchange)
    clock_.end_stretch(instruction.flow == Flow::block_barrier ? 0 : latency::branch);
  block_->device.counts.double_instructions += instruction.cost.double_steps;
  ++instruction.tally.executions;
  instruction.tally.cycles += clock_.now()[0] - before;
}

/// An instruction for which all the threads that it needs are there.
void Warp::execute(const Instruction& instruction, Mask mask) {
  if (instruction.flow == Flow::exchange) {
    instruction.handler(*this, instruction, mask);
    return;
  }
  // Teams that share a warp pass the same barrier, each for itself.
  const Row& members = (*this)[instruction.operands.back()];
  const Time now = ++block_->device.now;
  while (mask != 0) {
    const Mask team = Mask(members[std::countr_zero(mask)]) & alive_;
    order_.pass_warp_barrier(now, team, alive_);
    mask &= ~team;
  }
}

void Warp::follow(std::uint64_t& instructions) {
  Device& device = block_->device;
  Path& path = paths_.back();
  select_frame(*path.frame);
  const std::vector<Instruction>& code = path.frame->function->code;
  const bool joins_here = path.join != nullptr && path.join->after.frame == path.frame;
  const int end = joins_here ? path.join->after.next : -1, threads = std::popcount(path.mask);
  for (; instructions > 0; --instructions) {
    if (path.next == end || path.mask == 0) return arrive();
    if (path.next == std::ssize(code)) return leave();
    const Instruction& instruction = code[path.next++];
    const Mask mask = instruction.guard ? path.mask & true_in(*instruction.guard) : path.mask;
    ++device.counts.warp_instructions;
    ++executed_;
    device.counts.thread_instructions += threads;
    if (instruction.flow == Flow::next && mask != 0) {
      if (instruction.flops > 0)
        device.counts.flops += std::uint64_t(instruction.flops) * std::popcount(mask);
      instruction.handler(*this, instruction, mask);
    }
    if (device.counts_costs) count_cost(instruction);
    if (instruction.flow == Flow::next || mask == 0) continue;
    if (instruction.flow == Flow::branch || instruction.flow == Flow::leave) {
      if (mask != path.mask || !instruction.operands.empty()) return branch(instruction, mask);
      path.next = instruction.targets[0];
    } else if (mask != path.mask) {
      return divide(
          std::array{std::pair{path.next - 1, mask}, std::pair{path.next, path.mask & ~mask}},
          path.next);
    } else if (instruction.flow == Flow::call) {
      return enter(*instruction.callee, &instruction);
    } else if (instruction.flow != Flow::exchange && !instruction.cost.has_result &&
               omitted(instruction)) {
      continue;
    } else if (instruction.flow == Flow::block_barrier || missing(instruction, mask) != 0) {
      path.waits = true;
      return;
    } else {
      execute(instruction, mask);
    }
  }
}

/// Every path waits. Those that wait for each other go on; failing that, threads at a join do.
void Warp::unblock() {
  const auto waits_at = [](const Path& path) -> const Instruction& {
    return path.frame->function->code[path.next - 1];
  };
  for (const Path& path : paths_) {
    const Instruction& own = waits_at(path);
    // Only a warp's barrier can be met at different places.
    const auto meets = [&](const Path& other) {
      return (&waits_at(other) == &own && other.frame->base == path.frame->base) ||
             (own.flow == Flow::warp_barrier && waits_at(other).flow == own.flow);
    };
    Mask present = 0;
    for (const Path& other : paths_) present |= meets(other) ? other.mask : 0;
    select_frame(*path.frame);
    if (own.flow == Flow::warp_barrier) {
      const Mask absent = missing(own, path.mask);
      if ((absent & ~present) != 0) continue;
      execute(own, path.mask);
      present = path.mask | absent;
    } else if (missing(own, present) != 0) {
      continue;
    } else if (own.flow == Flow::block_barrier) {
      state_ = State::at_barrier;
      return;
    } else {
      execute(own, present);
    }
    for (Path& other : paths_) other.waits = other.waits && (other.mask & present) == 0;
    return;
  }
  for (const auto& join : joins_) {
    if (join->after.mask == 0) continue;
    paths_.push_back(join->after);
    if (join->after.join != nullptr) ++join->after.join->expected;
    join->after.mask = 0;
    return;
  }
  const Path& stuck = paths_.front();
  select_frame(*stuck.frame);
  fail(waits_at(stuck), std::countr_zero(missing(waits_at(stuck), stuck.mask)),
       "cannot complete, because this thread is elsewhere");
}

void Warp::run(std::uint64_t instructions) {
  Device& device = block_->device;
  if (auto& until = device.instructions_until_failure) {
    if (*until <= instructions) {
      until.reset();
      throw KernelFault{"a failure that a test asked for", true};
    }
    *until -= instructions;
  }
  while (instructions > 0 && state_ == State::running) {
    if (paths_.empty()) {
      state_ = State::ended;
      return;
    }
    const std::size_t count = paths_.size(), first = count > 1 ? device.random() % count : 0;
    std::size_t tried = 0;
    while (tried < count && paths_[(first + tried) % count].waits) ++tried;
    if (tried == count) {
      unblock();
    } else {
      std::swap(paths_[(first + tried) % count], paths_.back());
      follow(instructions);
    }
  }
}

std::pair<const Instruction&, Mask> Warp::barrier() const {
  return {paths_[0].frame->function->code[paths_[0].next - 1], alive_};
}

void Warp::pass_barrier(const Cycles& arrival) {
  const Instruction& instruction = barrier().first;
  if (!omitted(instruction)) order_.pass_block_barrier(block_->device.now);
  if (block_->device.counts_costs) {
    const std::uint64_t before = clock_.now()[0];
    clock_.end_stretch(latency::barrier, arrival);
    instruction.tally.cycles += clock_.now()[0] - before;
  }
  for (Path& path : paths_) path.waits = false;
  state_ = State::running;
}

}  // namespace gpusim
