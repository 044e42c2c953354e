# Builds the examples against an installed Tenure. Set CMAKE_PREFIX_PATH if it is in an unusual place.
cmake_minimum_required(VERSION 3.13)
project(tenure_examples C)

find_package(tenure 1.1 REQUIRED)

foreach(example word_count profile)
    add_executable(${example} ${example}.c)
    target_link_libraries(${example} tenure::tenure)
endforeach()
