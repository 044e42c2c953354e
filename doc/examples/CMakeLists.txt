# Builds the examples against an installed Tenure. Set PKG_CONFIG_PATH if it is in an unusual place.
cmake_minimum_required(VERSION 3.13)
project(tenure_examples C)

find_package(PkgConfig REQUIRED)
pkg_check_modules(TENURE REQUIRED IMPORTED_TARGET tenure)

foreach(example word_count profile)
    add_executable(${example} ${example}.c)
    target_link_libraries(${example} PkgConfig::TENURE)
endforeach()
