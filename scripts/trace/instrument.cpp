// instrument IN.bc OUT.bc [POOL_ALLOCATOR...] > SITES.tsv
//
// Makes every load, store and indirect call report to runtime.c, and tells it when memory begins a new life.
// A pool allocator returns a block whose size is its first 64-bit parameter.
//
// Line N of SITES.tsv, from 0, is KIND<TAB>NAME<TAB>ADDRESS for what the runtime calls N. The first lines are
// of kind `function`. The others are a `load`, `store` or `call`, named by its instruction id, whose address
// is a `local`'s or a `global`'s own, or is `computed`.
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Module.h"
#include "llvm/IRReader/IRReader.h"
#include "llvm/Support/SourceMgr.h"

using namespace llvm;

namespace {

class Instrumenter {
public:
  Instrumenter(Module &module, ArrayRef<char *> pools)
      : module(module), layout(module.getDataLayout()), builder(module.getContext()), pools(pools) {}

  void run() {
    std::vector<Function *> bodies;
    for (Function &function : module)
      if (!function.isDeclarationForLinker()) bodies.push_back(&function);
    listFunctions();
    for (Function *function : bodies) instrument(*function);
    define("__trace_site_count", builder.getInt32(sites));
  }

private:
  Module &module;
  const DataLayout &layout;
  IRBuilder<> builder;
  ArrayRef<char *> pools;
  unsigned sites = 0;

  // The runtime looks a call's target up in this table.
  void listFunctions() {
    std::vector<Constant *> addresses;
    for (Function &function : module) {
      if (function.isIntrinsic() || (function.isDeclarationForLinker() && !function.hasAddressTaken())) continue;
      newSite("function", function.getName(), "global");
      addresses.push_back(&function);
    }
    define("__trace_functions", ConstantArray::get(ArrayType::get(builder.getPtrTy(), addresses.size()), addresses));
    define("__trace_function_count", builder.getInt32(addresses.size()));
  }

  void instrument(Function &function) {
    // Ids count the instructions as they were before any was added.
    std::vector<Instruction *> body;
    for (Instruction &instruction : instructions(function)) body.push_back(&instruction);
    for (size_t index = 0; index < body.size(); index++) {
      reportUse(*body[index], (function.getName() + "#" + Twine(index)).str());
      reportLifetime(*body[index]);
    }
    builder.SetInsertPoint(function.getEntryBlock().getFirstInsertionPt());
    forgetArgumentCopies(function);
  }

  void reportUse(Instruction &instruction, StringRef id) {
    if (Value *address = getLoadStorePointerOperand(&instruction)) {
      TypeSize size = layout.getTypeStoreSize(getLoadStoreType(&instruction));
      if (size.isScalable() || address->getType() != builder.getPtrTy()) return;
      bool reads = isa<LoadInst>(instruction);
      Value *base = getUnderlyingObject(address, 0);
      StringRef whose = isa<AllocaInst>(base) ? "local" : isa<GlobalValue>(base) ? "global" : "computed";
      Value *site = newSite(reads ? "load" : "store", id, whose);
      builder.SetInsertPoint(instruction.getNextNode());
      call(reads ? "__trace_read" : "__trace_wrote", {site, address, builder.getInt64(size)});
    } else if (auto *site = dyn_cast<CallBase>(&instruction); site && site->isIndirectCall()) {
      builder.SetInsertPoint(site);
      call("__trace_called", {newSite("call", id, "computed"), site->getCalledOperand()});
    }
  }

  void reportLifetime(Instruction &instruction) {
    builder.SetInsertPoint(&instruction);
    auto *plainCall = dyn_cast<CallInst>(&instruction);
    if (auto *local = dyn_cast<AllocaInst>(&instruction)) {
      builder.SetInsertPoint(local->getNextNode());
      Value *each = builder.getInt64(layout.getTypeAllocSize(local->getAllocatedType()));
      call("__trace_new_local", {local, builder.CreateMul(each, wide(local->getArraySize()))});
    } else if (auto *block = dyn_cast<MemIntrinsic>(&instruction)) {
      call("__trace_forget", {block->getRawDest(), wide(block->getLength())});
    } else if (auto *exit = dyn_cast<ReturnInst>(&instruction)) {
      reportReturn(*exit);
    } else if (isa<LandingPadInst>(instruction) || (plainCall && plainCall->canReturnTwice())) {
      // An exception or a longjmp may have left frames without their returning.
      builder.SetInsertPoint(instruction.getNextNode());
      call("__trace_stack_ends_at", {builder.CreateStackSave()});
    }
  }

  void reportReturn(ReturnInst &exit) {
    Function &function = *exit.getFunction();
    if (CallInst *tail = exit.getParent()->getTerminatingMustTailCall()) {
      builder.SetInsertPoint(tail);
    } else if (is_contained(pools, function.getName())) {
      auto size = find_if(function.args(), [](Argument &argument) { return argument.getType()->isIntegerTy(64); });
      if (size == function.arg_end() || !function.getReturnType()->isPointerTy())
        report_fatal_error(function.getName() + " does not take a 64-bit size and return a pointer", false);
      call("__trace_forget", {exit.getReturnValue(), size});
    }
    forgetArgumentCopies(function);
    Value *frame = builder.CreateIntrinsic(Intrinsic::frameaddress, {builder.getPtrTy()}, {builder.getInt32(0)});
    call("__trace_stack_ends_at", {frame});
  }

  // A struct that is passed by value lies in the caller's frame, but lives as long as the callee.
  void forgetArgumentCopies(Function &function) {
    for (Argument &argument : function.args())
      if (argument.hasByValAttr())
        call("__trace_forget", {&argument, builder.getInt64(layout.getTypeAllocSize(argument.getParamByValType()))});
  }

  Value *newSite(StringRef kind, StringRef name, StringRef address) {
    outs() << kind << '\t' << name << '\t' << address << '\n';
    return builder.getInt32(sites++);
  }

  void call(StringRef hook, ArrayRef<Value *> arguments) {
    SmallVector<Type *> types;
    for (Value *argument : arguments) types.push_back(argument->getType());
    builder.CreateCall(module.getOrInsertFunction(hook, FunctionType::get(builder.getVoidTy(), types, false)), arguments);
  }

  void define(StringRef name, Constant *value) {
    new GlobalVariable(module, value->getType(), true, GlobalValue::ExternalLinkage, value, name);
  }

  Value *wide(Value *number) { return builder.CreateZExt(number, builder.getInt64Ty()); }
};

} // namespace

int main(int argc, char **argv) {
  if (argc < 3) return errs() << "usage: instrument IN.bc OUT.bc [POOL_ALLOCATOR...] > SITES.tsv\n", 2;
  LLVMContext context;
  SMDiagnostic error;
  auto module = parseIRFile(argv[1], error, context);
  if (!module) return error.print(argv[0], errs()), 2;
  // Ids do not count debug intrinsics.
  StripDebugInfo(*module);
  Instrumenter(*module, ArrayRef(argv + 3, argv + argc)).run();

  std::error_code failure;
  raw_fd_ostream out(argv[2], failure);
  if (failure) return errs() << argv[2] << ": " << failure.message() << '\n', 2;
  WriteBitcodeToFile(*module, out);
}
