find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS core/*.cpp relay/*.cpp support/*.cpp)
add_executable(unit_tests ${sources})
baton_compile_options(unit_tests)
# The code under test is optimised; optimising the tests too would triple their compile time.
target_compile_options(unit_tests PRIVATE -O0)
target_precompile_headers(unit_tests PRIVATE <gmock/gmock.h> <fmt/format.h> <filesystem> <ranges>)
target_link_libraries(unit_tests PRIVATE baton_cli GTest::gmock_main rapidcheck)
add_test(NAME unit_tests COMMAND unit_tests)
