#include "mpi/collective.hpp"

#include <array>
#include <exception>
#include <limits>

#include "support/text.hpp"

namespace lockstep::detail {

void check_mpi(int code) {
  if (code == MPI_SUCCESS) return;
  std::array<char, MPI_MAX_ERROR_STRING> text{};
  int length = 0;
  MPI_Error_string(code, text.data(), &length);
  throw BackendError(fmt::format("MPI failed: {}", text.data()));
}

void together(MPI_Comm communicator, const std::function<void()>& work) {
  constexpr int nobody = std::numeric_limits<int>::max();
  int rank = 0;
  check_mpi(MPI_Comm_rank(communicator, &rank));
  std::string message;
  int failed = nobody, input = 0;
  try {
    work();
  } catch (const std::exception& error) {
    failed = rank;
    input = int(dynamic_cast<const InputError*>(&error) != nullptr);
    message = error.what();
  }
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MIN, communicator));
  if (failed == nobody) return;
  std::array<int, 2> head{input, int(message.size())};
  check_mpi(MPI_Bcast(head.data(), 2, MPI_INT, failed, communicator));
  message.resize(head[1]);
  check_mpi(MPI_Bcast(message.data(), head[1], MPI_CHAR, failed, communicator));
  if (failed > 0) message = fmt::format("on rank {}: {}", failed, message);
  if (head[0] != 0) throw InputError(message);
  throw BackendError(message);
}

NodePlace place_on_node(MPI_Comm communicator) {
  MPI_Comm node = MPI_COMM_NULL;
  NodePlace place;
  check_mpi(MPI_Comm_split_type(communicator, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  check_mpi(MPI_Comm_rank(node, &place.rank));
  check_mpi(MPI_Comm_size(node, &place.size));
  check_mpi(MPI_Comm_free(&node));
  return place;
}

}  // namespace lockstep::detail
