// How the command meets signals, and streams that are closed or full.
#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <thread>

#include "cli/commands.hpp"
#include "support/leftovers.hpp"

namespace lockstep::cli {
namespace {

/// Cleaning up is too much for a handler, so a thread waits for the signals.
void end_on_signal(sigset_t signals) {
  int signal = 0;
  if (sigwait(&signals, &signal) != 0) return;
  abandon_leftovers();
  say("\nlockstep: interrupted; no unfinished output was kept\n");
  // Only death by the signal itself makes a shell's loop stop.
  static_cast<void>(std::signal(signal, SIG_DFL));
  pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
  static_cast<void>(std::raise(signal));
  _exit(128 + signal);
}

}  // namespace

void say(std::string_view text) {
  [[maybe_unused]] const auto written = write(STDERR_FILENO, text.data(), text.size());
}

void prepare_process() {
  // Else the first file to be opened would take the number of a closed stream. Writes still fail.
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDONLY);
  }
  for (const int signal : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(signal, SIG_IGN));

  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGXCPU, SIGALRM}) {
    // One that is ignored, as under nohup, stays so. But a shell ignores SIGINT for every job in
    // the background, which must still be stoppable.
    struct sigaction before{};
    sigaction(signal, nullptr, &before);
    if (before.sa_handler != SIG_IGN || signal == SIGINT || signal == SIGTERM)
      sigaddset(&signals, signal);
  }
  sigset_t unblocked;
  pthread_sigmask(SIG_BLOCK, &signals, &unblocked);
  try {
    std::thread(end_on_signal, signals).detach();
    supervise_leftovers();
  } catch (const std::system_error&) {
    pthread_sigmask(SIG_SETMASK, &unblocked, nullptr);
  }
}

}  // namespace lockstep::cli
