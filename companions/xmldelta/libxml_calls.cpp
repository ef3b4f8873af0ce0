#include "companions/xmldelta/libxml_calls.h"

#include <dlfcn.h>

#include "common/error.h"

namespace airpatch::xml {

void* find_in_libraries(const char* name) {
  constexpr const char* kLibrary = "libxslt.so.1";  // which brings libxml2
  static void* const library = ::dlopen(kLibrary, RTLD_LAZY);
  if (library == nullptr)
    throw Error(ErrorKind::disk, kLibrary, "this library is needed for XML, and cannot be loaded");
  void* address = ::dlsym(library, name);
  if (address == nullptr) throw Error(ErrorKind::disk, kLibrary, std::string("this version lacks ") + name);
  return address;
}

void free_text(xmlChar* text) {
  static const auto* const free_function = static_cast<const xmlFreeFunc*>(find_in_libraries("xmlFree"));
  (*free_function)(text);
}

}  // namespace airpatch::xml
