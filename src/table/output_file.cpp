#include "table/output_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <utility>

#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// What a chain of links leads to, whether or not that exists.
std::filesystem::path through_links(std::filesystem::path path) {
  constexpr int most_links = 40;
  std::error_code is_no_link;
  for (int k = 0; k < most_links; ++k) {
    const std::filesystem::path target = std::filesystem::read_symlink(path, is_no_link);
    if (is_no_link) return path;
    path = path.parent_path() / target;
  }
  refuse("{}: cannot write: {}", path.string(), std::generic_category().message(ELOOP));
}

}  // namespace

OutputFile::OutputFile(const std::filesystem::path& path) : name_(path.string()) {
  struct stat old{};
  const bool exists = stat(path.c_str(), &old) == 0;
  if (path.empty() || path == "-" || path == "/dev/stdout") {
    name_ = "standard output";
    descriptor_ = dup(STDOUT_FILENO);
  } else if (exists && !S_ISREG(old.st_mode)) {
    descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else if (!exists || access(path.c_str(), W_OK) == 0) {
    // Beside what a link points to, so that the link survives and the rename is atomic.
    target_ = through_links(path);
    temporary_ = (target_.parent_path() / ".lockstep-XXXXXX").string();
    const auto lock = hold_leftovers();
    descriptor_ = mkostemp(temporary_.data(), O_CLOEXEC);
    if (descriptor_ >= 0) leftover_.emplace(temporary_);
  }
  if (descriptor_ < 0)
    refuse("{}: cannot write: {}", name_, std::generic_category().message(errno));
  if (!is_regular()) return;
  const mode_t mask = umask(0);
  umask(mask);
  fchmod(descriptor_, exists ? old.st_mode & 0777 : 0666 & ~mask);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (is_regular()) unlink(temporary_.c_str());
}

void OutputFile::fail() const {
  const std::string cause =
      errno == EPIPE ? "the reader closed the pipe" : std::generic_category().message(errno);
  throw WriteError(fmt::format("{}: cannot write: {}{}", name_, cause,
                               is_regular() ? "; the file is unchanged" : ""));
}

void OutputFile::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) fail();
    if (written > 0) bytes.remove_prefix(std::size_t(written));
  }
}

void OutputFile::overwrite_start(std::string_view bytes) {
  if (lseek(descriptor_, 0, SEEK_SET) != 0) fail();
  write(bytes);
}

void OutputFile::commit() {
  if (!is_regular()) return;
  if (fsync(descriptor_) != 0 || close(std::exchange(descriptor_, -1)) != 0 ||
      rename(temporary_.c_str(), target_.c_str()) != 0)
    fail();
  leftover_.reset();
  temporary_.clear();
}

}  // namespace lockstep::detail
