// A function of a shared library that is loaded at the first call. Each library that the program is linked with costs
// every command start-up time, so those that few commands need are reached this way. For any thread.
#pragma once

#include <atomic>

namespace airpatch {

// Also in the libraries that this one needs. Throws if it is not installed.
void* find_in_library(const char* library, const char* name);

template <class Function>
class LibraryCall {
 public:
  constexpr LibraryCall(const char* library, const char* name) noexcept : library_(library), name_(name) {}

  // NOLINTNEXTLINE(google-explicit-constructor): this is how it is called
  operator Function*() const {
    if (address_ == nullptr) address_ = find_in_library(library_, name_);
    return reinterpret_cast<Function*>(address_.load());
  }

 private:
  const char* library_;
  const char* name_;
  mutable std::atomic<void*> address_{nullptr};
};

}  // namespace airpatch

// Hides the library's own name in this namespace, so that one which is forgotten shows as an error of the linker. It is
// quoted in a second step, because a later version of a library may have made the name a macro.
#define AIRPATCH_QUOTED(name) #name
#define AIRPATCH_LIBRARY_CALL(library, name) \
  inline constinit const LibraryCall<decltype(::name)> name(library, AIRPATCH_QUOTED(name))
