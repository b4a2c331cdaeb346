// The part of GCC's OpenMP runtime that the library uses, on plain threads. ThreadSanitizer cannot
// see how the real one synchronises.
#include <mutex>
#include <thread>
#include <vector>

namespace {

thread_local int own_number = 0, team_size = 1;
std::mutex critical;

}  // namespace

extern "C" {

void GOMP_parallel(void (*body)(void*), void* data, unsigned threads, unsigned /*flags*/) {
  const auto run = [=](unsigned number) {
    own_number = int(number);
    team_size = int(threads);
    body(data);
  };
  std::vector<std::jthread> others;
  for (unsigned number = 1; number < threads; ++number) others.emplace_back(run, number);
  run(0);
}
void GOMP_critical_name_start(void** /*name*/) { critical.lock(); }
void GOMP_critical_name_end(void** /*name*/) { critical.unlock(); }
int omp_get_thread_num() { return own_number; }
int omp_get_num_threads() { return team_size; }

}  // extern "C"
