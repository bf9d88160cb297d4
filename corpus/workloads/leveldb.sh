# shellcheck shell=bash
# libraries: -lsnappy
# Every benchmark, with buffers so small that tables are written and compacted; then recovery, and threads.

bench() { "$PROGRAM" --db="$PWD/db" --num=6000 --reads=1500 --write_buffer_size=65536 --block_size=512 "$@"; }

reads=readseq,readreverse,readrandom,readmissing,seekrandom,seekordered,readhot,readrandomsmall
bench --benchmarks="fillseq,fillsync,fill100K,fillbatch,fillrandom,overwrite,$reads,stats,sstables,compact,$reads"
bench --benchmarks=crc32c,snappycomp,snappyuncomp,heapprofile,nonsense --histogram=1
bench --benchmarks="fillrandom,deleterandom,$reads" --bloom_bits=10 --cache_size=20000 --comparisons=1 \
    --key_prefix=8 --open_files=20 --compression_ratio=1
bench --use_existing_db=1 --reuse_logs=1 --benchmarks=overwrite,readrandom,deleteseq --bloom_bits=10 --comparisons=1
bench --benchmarks=fillrandom,readwhilewriting,readseq --threads=3 --num=2000 --histogram=1

# Damaged files, which are reported or skipped.
for file in db/*.log db/*.ldb; do
    printf 'damage' | dd of="$file" bs=1 seek=100 conv=notrunc status=none
done
bench --use_existing_db=1 --benchmarks=readseq,readrandom,compact
echo nothing >db/CURRENT
if bench --use_existing_db=1 --benchmarks=readseq; then exit 1; fi
