// Paths, their parts, errors and directories. Both C++ libraries take this test.
#include "stubs.h"
#include <filesystem>
namespace fs = std::filesystem;

int other;

int main() {
  fs::path path = fs::current_path() / "a name that does not fit into a short string.txt";
  const char *text = path.c_str();
  fs::path moved = std::move(path);
  MAYALIAS(moved.c_str(), text);
  NOALIAS(moved.c_str(), &other);
  for (const fs::path &part : moved.parent_path()) MAYALIAS(part.c_str(), part.native().data());

  std::error_code error;
  (void)fs::file_size(moved, error);
  MAYALIAS(&error.category(), &std::generic_category());
  try {
    (void)fs::file_size(moved);
  } catch (const fs::filesystem_error &thrown) {
    NOALIAS(thrown.what(), &other);
    NOALIAS(thrown.code().message().c_str(), &other);
  }
  for (const fs::directory_entry &entry : fs::directory_iterator(".")) {
    MAYALIAS(entry.path().c_str(), entry.path().native().data());
    NOALIAS(entry.path().c_str(), &other);
  }
}
