// Other code sees the base's vtable while an object is built and destroyed.
#include "stubs.h"
#include <typeinfo>
int from_base, from_derived, from_other;
int *early, *late, *in_other;
const void *named;
struct Base *current;
KEEP int *ask();
struct Base {
  Base() { current = this, early = ask(); }
  virtual ~Base() { late = ask(); }
  virtual int *id() { return &from_base; }
};
int *ask() { return current->id(); }
struct Derived : Base { int *id() override { return &from_derived; } };
struct Other : Base {
  ~Other() override { in_other = ask(); }
  int *id() override { return &from_other; }
};
struct Last : Other { int *id() override { return &from_derived; } };
KEEP void destroy(Base *object) { delete object; }

struct Typed {
  KEEP static const void *type_of(Typed *p) { return &typeid(*p); }
  Typed() { named = type_of(this); }
  virtual void unused() {}
};
struct Subtyped : Typed {};
int main() {
  Base *object = new Derived;
  MAYALIAS(early, &from_base);
  destroy(object);
  MAYALIAS(late, &from_base);
  object = new Last;
  destroy(object);
  MAYALIAS(in_other, &from_other);
  new Subtyped;
  MAYALIAS(named, &typeid(Typed));
}
