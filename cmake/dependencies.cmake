find_package(Threads REQUIRED)
find_package(OpenSSL 3 REQUIRED)
find_package(TBB REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(CLI11 REQUIRED)
# Beast is headers only, and its CMake package differs from one distribution to the next.
find_path(BOOST_HEADERS boost/beast.hpp REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(fuse REQUIRED IMPORTED_TARGET fuse3>=3.14)
# The static one where there is one, since each shared library costs every command start-up time.
find_library(UTF8PROC NAMES libutf8proc.a utf8proc REQUIRED)

include(CheckCXXSymbolExists)
set(CMAKE_REQUIRED_LIBRARIES PkgConfig::xxhash)
check_cxx_symbol_exists(XXH3_128bits_dispatch xxh_x86dispatch.h AIRPATCH_XXH_DISPATCH)
unset(CMAKE_REQUIRED_LIBRARIES)

find_package(SQLite3 REQUIRED)
find_path(TOML_HEADERS toml++/toml.h REQUIRED)  # its headers alone, for the same reason
