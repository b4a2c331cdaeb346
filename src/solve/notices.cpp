#include "solve/notices.hpp"

#include <mutex>
#include <set>

#include "support/text.hpp"

namespace lockstep::detail {

void notify(const Options& options, const Notice& notice) {
  if (options.notify) options.notify(notice);
  else print_once(notice);
}

void print_once(const Notice& notice) {
  // A program that makes a solver in every step would otherwise fill its log.
  static std::mutex mutex;
  static std::set<std::string> said;
  const std::scoped_lock lock(mutex);
  if (!said.insert(notice.text).second) return;
  const std::string line =
      fmt::format("lockstep: {}{}\n", notice.is_warning ? "warning: " : "", notice.text);
  static_cast<void>(std::fputs(line.c_str(), stderr));
}

}  // namespace lockstep::detail
