lockstep_require(Python python3-dev 3.10 COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG QUIET)
if(NOT nanobind_FOUND)
  message(FATAL_ERROR "Lockstep's Python extension needs nanobind: pip install nanobind")
endif()

nanobind_add_module(lockstep_python NB_SUPPRESS_WARNINGS chemistry.cpp core.cpp gradients.cpp models.cpp)
lockstep_internal(lockstep_python)
lockstep_join(lockstep_python)
target_link_libraries(lockstep_python PRIVATE lockstep)

# With build/python on PYTHONPATH, the package works without being installed.
set(package ${PROJECT_BINARY_DIR}/python/lockstep)
set_target_properties(lockstep_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
file(MAKE_DIRECTORY ${package})
file(GLOB sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/lockstep CONFIGURE_DEPENDS lockstep/*.py)
foreach(source IN LISTS sources)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/lockstep/${source} ${package}/${source} SYMBOLIC)
endforeach()

if(SKBUILD)
  set_target_properties(lockstep_python lockstep_cli PROPERTIES INSTALL_RPATH $ORIGIN)
  install(TARGETS lockstep_python lockstep lockstep_cli DESTINATION . COMPONENT python)
  # A folder with those of the libraries that the wheel will carry; ./dev wheel gathers them.
  if(LOCKSTEP_LICENSES)
    install(DIRECTORY ${LOCKSTEP_LICENSES}/ DESTINATION licenses COMPONENT python)
  endif()
endif()
