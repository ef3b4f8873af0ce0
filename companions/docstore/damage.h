// Tells damage to the store, which has the cause EBADMSG, from other errors, so that one bad record does not stop the
// work on all the others.
#pragma once

#include <cerrno>
#include <string>

#include "common/error.h"

namespace airpatch::docs {

// For work that can go on past damage to the store. Returns what is damaged, or an empty text if `work` was done.
// Every other error passes.
template <class Work>
std::string unless_damaged(const Work& work) {
  try {
    work();
    return {};
  } catch (const Error& error) {
    if (error.cause() != EBADMSG) throw;
    return error.what();
  }
}

}  // namespace airpatch::docs
