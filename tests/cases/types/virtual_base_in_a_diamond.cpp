// One function finds a virtual base at several distances, and a thunk finds the way back.
#include "stubs.h"
int shared, written, left, right, bottom;
struct Base {
  int *kept = &shared;
  virtual int *name() { return kept; }
};
struct Left : virtual Base { int *a = &left; };
struct Right : virtual Base {
  int *b = &right;
  KEEP Right() { kept = &written; }
};
struct Bottom : Left, Right {
  int *c = &bottom;
  int *name() override { return c; }
};
KEEP int *kept_by(Left *side) { return side->kept; }
KEEP int *name_of(Base *base) { return base->name(); }
int main() {
  Left alone;
  Bottom both;
  MUSTALIAS(kept_by(&alone), &shared);
  MUSTALIAS(kept_by(&both), &written);
  MUSTALIAS(name_of(&both), &bottom);
}
