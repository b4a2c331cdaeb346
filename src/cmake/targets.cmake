# What the project's own targets share. None of it reaches a user's targets.

function(lockstep_warnings target)
  target_compile_options(${target} PRIVATE
    $<$<COMPILE_LANGUAGE:C,CXX>:-Wall -Wextra -Wno-psabi>
    $<$<COMPILE_LANGUAGE:Fortran>:-Wall>)
  if(LOCKSTEP_WERROR)
    target_compile_options(${target} PRIVATE
      $<$<COMPILE_LANGUAGE:C,CXX,Fortran>:-Werror> $<$<COMPILE_LANGUAGE:CUDA>:-Werror=all-warnings>)
  endif()
endfunction()

# For a target that uses the headers under src/.
function(lockstep_internal target)
  lockstep_warnings(${target})
  target_link_libraries(${target} PRIVATE lockstep_headers fmt::fmt)
  target_include_directories(${target} PRIVATE ${lockstep_SOURCE_DIR}/src)
  # The PTX stays readable, for the simulator.
  target_compile_options(${target} PRIVATE
    $<$<COMPILE_LANGUAGE:CXX>:-fno-math-errno -ffp-contract=fast $<$<CONFIG:Release>:-O2>>
    $<$<COMPILE_LANGUAGE:CUDA>:--no-compress>)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CUDA_RUNTIME_LIBRARY None)
endfunction()

# Compiles a target's files folder by folder: most of a small file's time goes to the standard
# library's headers.
function(lockstep_join target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${LOCKSTEP_JOIN_SOURCES} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "\\.cpp$")
  foreach(source IN LISTS sources)
    get_filename_component(folder ${source} DIRECTORY)
    string(MAKE_C_IDENTIFIER "in_${folder}" group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# For code that runs once, or waits for a GPU. A lower level halves its compile time.
function(lockstep_cold target)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:$<$<COMPILE_LANGUAGE:CXX>:-O1>$<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=-Og>>)
endfunction()

# Compiles files into a target as the function `name` of support/embedded.hpp.
function(lockstep_embed target name root)
  set(source "#include \"support/embedded.hpp\"\n\nnamespace lockstep::detail {\n\n")
  string(APPEND source "std::span<const EmbeddedFile> ${name}() {\n  static constexpr EmbeddedFile files[] = {\n")
  foreach(file IN LISTS ARGN)
    file(READ ${root}/${file} text)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${root}/${file})
    string(APPEND source "{\"${file}\", R\"embedded(${text})embedded\"},\n")
  endforeach()
  string(APPEND source "  };\n  return files;\n}\n\n}\n")
  set(output ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  file(WRITE ${output}.new "${source}")
  file(COPY_FILE ${output}.new ${output} ONLY_IF_DIFFERENT)
  target_sources(${target} PRIVATE ${output})
endfunction()

add_library(lockstep_headers INTERFACE)
target_include_directories(lockstep_headers INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# A parent project in C or Fortran alone cannot be asked for a C++ standard.
target_compile_features(lockstep_headers INTERFACE $<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_20>)
# CMake 3.25 does not know this standard for CUDA.
target_compile_options(lockstep_headers INTERFACE $<$<COMPILE_LANGUAGE:CUDA>:-std=c++20>)
set_target_properties(lockstep_headers PROPERTIES EXPORT_NAME headers)
