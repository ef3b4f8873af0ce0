#include "hashgen/kernels/kernel.h"

#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

#include "common/error.h"

namespace airpatch {
namespace {

std::vector<const Kernel*> detect_kernels() {
  std::vector<const Kernel*> kernels;
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) kernels.push_back(&kAvx512Kernel);
  if (__builtin_cpu_supports("avx2")) kernels.push_back(&kAvx2Kernel);
#endif
  kernels.push_back(&kPortableKernel);
  return kernels;
}

const Kernel& choose_kernel() {
  const char* variable = std::getenv("AIRPATCH_KERNEL");
  const std::string_view wanted = variable == nullptr ? "" : variable;
  std::string names;
  for (const Kernel* kernel : supported_kernels()) {
    if (wanted.empty() || wanted == kernel->name) return *kernel;
    names += std::string(names.empty() ? "" : ", ") + kernel->name;
  }
  throw Error(ErrorKind::input, "AIRPATCH_KERNEL=" + std::string(wanted), "this processor runs only " + names);
}

}  // namespace

std::span<const Kernel* const> supported_kernels() {
  static const std::vector<const Kernel*> kernels = detect_kernels();
  return kernels;
}

const Kernel& active_kernel() {
  static const Kernel& kernel = choose_kernel();
  return kernel;
}

}  // namespace airpatch
