// Makes a patch between two versions of a file, and rebuilds the new one from the old one and the patch.
#include <airpatch/airpatch.h>

#include <iostream>

int main(int argc, char** argv) {
  namespace api = airpatch::api;
  if (argc != 5) {
    std::cerr << "usage: patch_file OLD NEW PATCH OUT\n";
    return 2;
  }
  const std::string old_path = argv[1];
  const std::string new_path = argv[2];
  const std::string patch_path = argv[3];
  api::Destination destination;
  destination.path = argv[4];

  try {
    // The old version's sidecar is enough to compare and to diff, so the file itself could be at another site.
    const std::string sidecar = api::index(old_path).sidecar_path;
    const api::Comparison comparison = api::compare(sidecar, new_path);
    std::cout << comparison.changed_bytes << " of " << comparison.new_bytes << " bytes changed\n";
    std::cout << api::diff(sidecar, new_path, patch_path).bytes << " bytes of patch\n";
    std::cout << api::apply_patch(patch_path, old_path, destination).id << " written\n";
  } catch (const api::Error& error) {
    std::cerr << "patch_file: " << error.what() << '\n';
    return 1;
  }
}
