// Small faulty kernels that the simulator must report, each beside its mended form.
#include <numeric>
#include <set>

#include "hardware.hpp"
#include "paths.hpp"

using testing::ContainsRegex;

namespace {

constexpr unsigned whole_warp = ~0U;
enum class Barrier { none, half_warp, warp, block };

__device__ void pass(Barrier barrier) {
  if (barrier == Barrier::half_warp) __syncwarp(0xFFFFU << (threadIdx.x & 16));
  else if (barrier == Barrier::warp) __syncwarp();
  else if (barrier == Barrier::block) __syncthreads();
}

/// Each thread writes, reads what another wrote, and writes again.
__global__ void trade(int* on_device, unsigned distance, Barrier first, Barrier second) {
  __shared__ int on_chip[64];
  int* values = on_device != nullptr ? on_device : on_chip;
  values[threadIdx.x] = int(threadIdx.x);
  pass(first);
  const int other = values[threadIdx.x ^ distance];
  pass(second);
  values[threadIdx.x] = other;
}

__global__ void write_to(int* values, unsigned threads_apart, unsigned blocks_apart, bool atomic) {
  int* own = values + threadIdx.x * threads_apart + blockIdx.x * blocks_apart;
  if (atomic) atomicAdd(own, 1);
  else *own = 1;
}

__global__ void read_other_block(int* values) {
  values[blockIdx.x] = 1;
  __syncthreads();
  values[2 + blockIdx.x] = values[blockIdx.x ^ 1];
}

__global__ void shuffle_in_half(int* values, int source) {
  if (threadIdx.x < 16) values[threadIdx.x] = __shfl_sync(0xFFFF, int(threadIdx.x), source);
}

__global__ void use_shared(double* out, int index) {
  extern __shared__ double dynamic[];
  *out = dynamic[index];
}

/// The two halves of a warp meet at different instructions, or only one half comes.
__global__ void meet_apart(int* values, bool both_come) {
  __shared__ int handed[32];
  if (threadIdx.x < 16) {
    handed[threadIdx.x] = 5;
    asm volatile("bar.warp.sync -1; // first" ::: "memory");
    values[threadIdx.x] = int(__activemask());
  } else {
    if (both_come) asm volatile("bar.warp.sync -1; // second" ::: "memory");
    values[threadIdx.x] = handed[threadIdx.x - 16];
  }
}

__global__ void wait_for_each_other(int* values) {
  if (threadIdx.x < 16) values[threadIdx.x] = __any_sync(whole_warp, 1);
  else __syncthreads();
}

__global__ void count_votes(int* out) {
  const int results[] = {
      __syncthreads_count(threadIdx.x % 3 == 0), __syncthreads_or(threadIdx.x == 40),
      __syncthreads_and(threadIdx.x != 40),      int(__ballot_sync(whole_warp, threadIdx.x < 3)),
      __all_sync(whole_warp, threadIdx.x < 32),  __uni_sync(whole_warp, threadIdx.x == 1)};
  for (int i = 0; threadIdx.x == 0 && i < 6; ++i) out[i] = results[i];
}

/// Notes the order in which the halves of each warp of each block come by.
__global__ void take_tickets(int* tickets) {
  const unsigned half = (blockIdx.x * blockDim.x + threadIdx.x) / 16;
  if (threadIdx.x % 32 == 0)
    asm volatile("atom.add.u32 %0, [%1], 1; // first" : "=r"(tickets[1 + half]) : "l"(tickets));
  else if (threadIdx.x % 32 == 16)
    asm volatile("atom.add.u32 %0, [%1], 1; // second" : "=r"(tickets[1 + half]) : "l"(tickets));
}

class Races : public testing::Test {
 protected:
  template <class... Parameters, class... Arguments>
  static std::string fault(void (*kernel)(Parameters...), unsigned blocks, unsigned threads,
                           Arguments... arguments) {
    return gpusim::catch_fault([&] { kernel<<<blocks, threads>>>(arguments...); });
  }
  DeviceArray<int> array{std::vector<int>(128)};
  int* values = array.data();
};

TEST_F(Races, AReadNeedsABarrierAfterAnotherThreadsWriteAndBeforeItsNext) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    const WithHardware seeded([seed](gpusim::Hardware& h) { h.seed = seed; });
    for (int* memory : {static_cast<int*>(nullptr), values}) {
      const std::string race =
          memory != nullptr ? "race in device memory" : "race in shared memory";
      for (const auto& [distance, enough] :
           {std::pair{1U, Barrier::half_warp}, {16U, Barrier::warp}, {32U, Barrier::block}}) {
        const auto too_little = Barrier(int(enough) - 1);
        EXPECT_EQ(fault(trade, 1, 64, memory, distance, enough, enough), "");
        EXPECT_THAT(fault(trade, 1, 64, memory, distance, too_little, enough), ContainsRegex(race));
        EXPECT_THAT(fault(trade, 1, 64, memory, distance, enough, too_little), ContainsRegex(race));
      }
    }
  }
}

TEST_F(Races, TwoWritesToOnePlaceMustBeAtomic) {
  EXPECT_THAT(fault(write_to, 1, 2, values, 0U, 0U, false),
              ContainsRegex("this write .* after a write by thread 0 of block 0, in thread 1"));
  EXPECT_THAT(fault(write_to, 9, 1, values, 0U, 1U, false), "");
  EXPECT_THAT(fault(write_to, 2, 2, values, 1U, 1U, false), ContainsRegex("race in device memory"));
  EXPECT_EQ(fault(write_to, 3, 40, values + 100, 0U, 0U, true), "");
  EXPECT_EQ(array.read()[100], 120);
}

TEST_F(Races, NoBarrierOrdersTwoBlocks) {
  EXPECT_THAT(fault(read_other_block, 2, 1, values), ContainsRegex("race in device memory"));
}

TEST_F(Races, AShuffleReadsOnlyWithinItsMask) {
  EXPECT_EQ(fault(shuffle_in_half, 1, 32, values, 15), "");
  EXPECT_EQ(array.read()[3], 15);
  EXPECT_THAT(fault(shuffle_in_half, 1, 32, values, 16),
              ContainsRegex("lane 16, which is outside its mask"));
}

TEST_F(Races, DivergedThreadsMeetAtDifferentWarpBarriers) {
  EXPECT_EQ(fault(meet_apart, 1, 32, values, true), "");
  EXPECT_EQ(array.read()[0], 0xFFFF);
  EXPECT_EQ(array.read()[31], 5);
  EXPECT_THAT(fault(meet_apart, 1, 32, values, false), ContainsRegex("race in shared memory"));
  EXPECT_THAT(fault(wait_for_each_other, 1, 32, values), ContainsRegex("cannot complete"));
}

TEST_F(Races, BarriersAndVotesReduce) {
  EXPECT_EQ(fault(count_votes, 1, 64, values), "");
  std::vector<int> results = array.read();
  results.resize(6);
  EXPECT_THAT(results, testing::ElementsAre(22, 1, 0, 7, 1, 0));
}

TEST_F(Races, DynamicSharedMemoryIsPoisonedBoundedAndLimited) {
  const DeviceArray out(std::vector{0.0});
  constexpr int bytes = 60'000;
  EXPECT_EQ(cudaFuncSetAttribute(use_shared, cudaFuncAttributeMaxDynamicSharedMemorySize, 70'000),
            cudaErrorInvalidValue);
  cudaGetLastError();
  ASSERT_EQ(cudaFuncSetAttribute(use_shared, cudaFuncAttributeMaxDynamicSharedMemorySize, bytes),
            cudaSuccess);
  const auto read = [&](int index) {
    return gpusim::catch_fault([&] { use_shared<<<1, 1, bytes>>>(out.data(), index); });
  };
  EXPECT_EQ(read(bytes / 8 - 1), "");
  EXPECT_TRUE(std::isnan(out.read()[0]));
  EXPECT_THAT(read(bytes / 8), ContainsRegex("out-of-bounds read"));
}

TEST_F(Races, TheSeedOrdersBlocksWarpsAndDivergedThreads) {
  const auto order = [&](std::uint64_t seed) {
    const WithHardware seeded([seed](gpusim::Hardware& h) { h.seed = seed; });
    const DeviceArray tickets(std::vector<int>(9));
    take_tickets<<<2, 64>>>(tickets.data());
    return tickets.read();
  };
  EXPECT_EQ(order(7), order(7));
  // Against the first half of the first warp: its other half, the next warp and the next block.
  std::set<std::pair<int, bool>> seen;
  for (int seed = 0; seed < 20; ++seed) {
    const std::vector<int> tickets = order(seed);
    for (const int half : {1, 2, 4}) seen.insert({half, tickets[1 + half] < tickets[1]});
  }
  EXPECT_EQ(seen.size(), 6);
}

}  // namespace
