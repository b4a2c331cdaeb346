// What a run must not leave behind if a signal ends it: unfinished files, folders and compilers.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <list>
#include <mutex>
#include <variant>

namespace lockstep::detail {

/// While it lives, abandon_leftovers knows of a path, or of the leader of a process group.
class Leftover {
 public:
  using Thing = std::variant<std::filesystem::path, pid_t>;

  explicit Leftover(Thing thing);
  Leftover(const Leftover&) = delete;
  Leftover& operator=(const Leftover&) = delete;
  ~Leftover();

 private:
  std::list<Thing>::iterator entry_;
};

/// Hold this while making a thing and its Leftover, or while writing into a folder that is one.
std::unique_lock<std::recursive_mutex> hold_leftovers();

/// The program says that it will call abandon_leftovers. Only then does a compiler get a process
/// group of its own, which the terminal's Ctrl-C does not reach.
void supervise_leftovers();
bool leftovers_are_supervised();

/// Stops and removes them all, and blocks every later use: the process must end next. It is not
/// safe in a signal handler.
void abandon_leftovers();

}  // namespace lockstep::detail
