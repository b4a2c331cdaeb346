#include "model/sbml/sbml.hpp"

namespace lockstep::detail {

ModelData read_sbml(const std::string& /*text*/, const std::filesystem::path& file) {
  refuse(
      "{}: this looks like SBML, but this copy of Lockstep was built without libSBML; install "
      "libsbml5-dev and pkg-config, and build it again",
      file.string());
}

}  // namespace lockstep::detail
