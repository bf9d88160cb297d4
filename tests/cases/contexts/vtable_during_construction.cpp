// Constructors and destructors call their own class's methods, and later calls do not.
#include "stubs.h"
#include <string>
int from_base, from_middle, from_leaf, from_side;
int *in_constructor, *in_helper, *in_destructor;
struct Base {
  Base() { in_constructor = id(); }
  virtual ~Base() { in_destructor = id(); }
  virtual int *id() { return &from_base; }
  KEEP void note() { in_helper = id(); }
};
struct Middle : Base {
  std::string name = "middle";
  Middle() { note(); }
  int *id() override { return &from_middle; }
};
struct Side {
  virtual int *side() { return &from_side; }
};
struct Leaf : Middle, Side {
  int *id() override { return &from_leaf; }
  int *side() override { return &from_leaf; }
};
int main() {
  for (int round = 0; round < 2; round++) {
    Leaf *leaf = new Leaf;
    Base *base = leaf;
    MAYALIAS(in_constructor, &from_base);
    NOALIAS(in_constructor, &from_leaf);
    MAYALIAS(in_helper, &from_middle);
    MAYALIAS(base->id(), &from_leaf);
    NOALIAS(base->id(), &from_base);
    NOALIAS(base->id(), &from_middle);
    NOALIAS(static_cast<Side &>(*leaf).side(), &from_side);
    delete base;
    MAYALIAS(in_destructor, &from_base);
    NOALIAS(in_destructor, &from_leaf);
  }
  Base *plain = new Base;
  MAYALIAS(plain->id(), &from_base);
}
