#include "support/leftovers.hpp"

#include <sys/wait.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <thread>

namespace lockstep::detail {
namespace {

struct Leftovers {
  std::recursive_mutex mutex;
  std::list<Leftover::Thing> things;
  std::atomic<bool> supervised = false;
};

/// Never destroyed, since a signal may come while the process exits.
Leftovers& leftovers() {
  static auto* const all = new Leftovers;
  return *all;
}

/// A compiler removes its own temporary files on SIGTERM, so it gets a moment for that.
void stop_group(pid_t leader) {
  kill(-leader, SIGTERM);
  for (int wait = 0; wait < 50 && kill(-leader, 0) == 0; ++wait) {
    waitpid(leader, nullptr, WNOHANG);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  kill(-leader, SIGKILL);
}

}  // namespace

std::unique_lock<std::recursive_mutex> hold_leftovers() {
  return std::unique_lock(leftovers().mutex);
}

Leftover::Leftover(Thing thing) {
  const auto lock = hold_leftovers();
  entry_ = leftovers().things.insert(leftovers().things.begin(), std::move(thing));
}

Leftover::~Leftover() {
  const auto lock = hold_leftovers();
  leftovers().things.erase(entry_);
}

void supervise_leftovers() { leftovers().supervised = true; }
bool leftovers_are_supervised() { return leftovers().supervised; }

void abandon_leftovers() {
  hold_leftovers().release();
  // The latest comes first, so a compiler is stopped before its folder is removed.
  for (const Leftover::Thing& thing : leftovers().things) {
    std::error_code ignored;
    if (const auto* path = std::get_if<std::filesystem::path>(&thing))
      std::filesystem::remove_all(*path, ignored);
    else stop_group(std::get<pid_t>(thing));
  }
}

}  // namespace lockstep::detail
