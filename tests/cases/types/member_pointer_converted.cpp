// A pointer to member that is converted at run time has an adjustment that no constant shows.
#include "stubs.h"
#include <functional>
int left, right, by_table;
struct Left {
  int *a = &left;
  virtual int *other() { return a; }
};
struct Right {
  int *b = &right;
  KEEP int *get() { return b; }
  virtual int *skipped() { return nullptr; }
  virtual int *chosen() { return &by_table; }
};
struct Both : Left, Right {};
KEEP int *run(Both *both, int *(Both::*method)()) { return (both->*method)(); }
KEEP int *convert(Both *both, int *(Right::*method)()) { return run(both, method); }
int main() {
  Both both;
  MUSTALIAS(convert(&both, &Right::get), &right);
  MUSTALIAS(convert(&both, &Right::chosen), &by_table);
  std::function<int *(Both *)> wrapped = &Left::other;
  MUSTALIAS(wrapped(&both), &left);
}
