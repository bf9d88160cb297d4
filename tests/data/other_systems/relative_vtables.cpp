// With these options a virtual call loads its target through `llvm.type.checked.load.relative`.
// flags: -target x86_64-linux-gnu -fexperimental-relative-c++-abi-vtables -flto -fwhole-program-vtables -fvirtual-function-elimination -fvisibility=hidden -fno-rtti
#include "stubs.h"
static int a;
struct Base { virtual int *get() { return &a; } };
Base base, *volatile object = &base;
int main() { MAYALIAS(object->get(), &a); }
