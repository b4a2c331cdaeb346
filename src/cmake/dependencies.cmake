# Finds what Lockstep needs, and names the Debian package of whatever is missing.

macro(lockstep_require package debian)
  find_package(${package} QUIET ${ARGN})
  if(NOT ${package}_FOUND)
    message(FATAL_ERROR "Lockstep needs ${package}. On Debian or Ubuntu: apt-get install ${debian}")
  endif()
endmacro()

# Sets LOCKSTEP_HAS_<part> from the option and from whether the part was found.
macro(lockstep_optional part found remedy)
  if(LOCKSTEP_${part} AND ${found})
    set(LOCKSTEP_HAS_${part} ON CACHE INTERNAL "")
  elseif(LOCKSTEP_${part} AND NOT LOCKSTEP_${part} STREQUAL "AUTO")
    message(FATAL_ERROR "LOCKSTEP_${part} is on, but it cannot be built: ${remedy}")
  else()
    set(LOCKSTEP_HAS_${part} OFF CACHE INTERNAL "")
  endif()
  message(STATUS "Lockstep ${part}: ${LOCKSTEP_HAS_${part}}")
endmacro()

lockstep_require(fmt libfmt-dev)
lockstep_require(yaml-cpp libyaml-cpp-dev)
lockstep_require(OpenMP "g++ (or libomp-dev, for clang)" COMPONENTS CXX)
lockstep_require(Threads libc6-dev)
if(LOCKSTEP_CLI)
  lockstep_require(CLI11 libcli11-dev)
endif()
# Its target was renamed in 0.8.
set(LOCKSTEP_YAML "$<IF:$<TARGET_EXISTS:yaml-cpp::yaml-cpp>,yaml-cpp::yaml-cpp,yaml-cpp>")

# Debian's CMake file for libSBML names libraries that it does not install.
if(LOCKSTEP_SBML)
  find_package(PkgConfig QUIET)
  if(PKG_CONFIG_FOUND)
    pkg_check_modules(libsbml QUIET IMPORTED_TARGET libsbml>=5.19)
  endif()
endif()
lockstep_optional(SBML libsbml_FOUND "apt-get install libsbml5-dev pkg-config")

include(CheckLanguage)

if(LOCKSTEP_CUDA)
  # 12.8 brought cudaLibraryLoadData, which loads models.
  find_package(CUDAToolkit 12.8 QUIET)
endif()
lockstep_optional(CUDA CUDAToolkit_FOUND "install the CUDA Toolkit, version 12.8 or later (cuda-toolkit)")
if(LOCKSTEP_HAS_CUDA)
  if(NOT CMAKE_CUDA_COMPILER)
    set(CMAKE_CUDA_COMPILER ${CUDAToolkit_NVCC_EXECUTABLE})
  endif()
  if(NOT CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
    include(${CMAKE_CURRENT_LIST_DIR}/architectures.cmake)
  endif()
  enable_language(CUDA)
endif()

if(LOCKSTEP_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI QUIET COMPONENTS CXX)
endif()
lockstep_optional(MPI MPI_CXX_FOUND "apt-get install libopenmpi-dev openmpi-bin")

# A parent project must enable a language itself before its own targets can use it.
if(LOCKSTEP_FORTRAN AND (PROJECT_IS_TOP_LEVEL OR NOT LOCKSTEP_FORTRAN STREQUAL "AUTO"))
  check_language(Fortran)
endif()
lockstep_optional(FORTRAN CMAKE_Fortran_COMPILER "apt-get install gfortran")
if(LOCKSTEP_HAS_FORTRAN)
  enable_language(Fortran)
endif()
