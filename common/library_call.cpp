#include "common/library_call.h"

#include <dlfcn.h>

#include "common/error.h"

namespace airpatch {

void* find_in_library(const char* library, const char* name) {
  void* loaded = ::dlopen(library, RTLD_LAZY);
  if (loaded == nullptr) throw Error(ErrorKind::disk, library, "this library is needed, and cannot be loaded");
  void* address = ::dlsym(loaded, name);
  if (address == nullptr) throw Error(ErrorKind::disk, library, std::string("this version lacks ") + name);
  return address;
}

}  // namespace airpatch
