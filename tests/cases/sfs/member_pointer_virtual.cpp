// A pointer to a virtual member calls the functions in its slot, and no others.
#include "stubs.h"
int first, second, third, fourth, replaced, own;
struct Unit {
  virtual int *one() { return &first; }
  virtual int *two() { return &second; }
  virtual int *three() { return &third; }
  virtual int *four() { return &fourth; }
  int *plain() { return &own; }
};
struct Special : Unit {
  int *two() override { return &replaced; }
};
using Method = int *(Unit::*)();
Method methods[] = {&Unit::two, &Unit::plain};
KEEP int *run(Unit *unit, Method method) { return (unit->*method)(); }
template <Method method> KEEP int *run_fixed(Unit *unit) { return (unit->*method)(); }
int main(int argc, char **) {
  Special special;
  int *got = run(&special, methods[argc - 1]);
  MUSTALIAS(got, &replaced);
  NOALIAS(got, &first);
  NOALIAS(got, &fourth);
  MUSTALIAS(run(&special, methods[argc]), &own);
  MUSTALIAS(run_fixed<&Unit::three>(&special), &third);
  got = run_fixed<&Unit::plain>(&special);
  MUSTALIAS(got, &own);
  NOALIAS(got, &first);
}
