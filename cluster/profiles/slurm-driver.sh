#!/usr/bin/env bash
# The driver as a batch job, so that a long study outlives your login. With satsweep on the PATH:
#
#     sbatch slurm-driver.sh study.toml -o study.zarr --cluster slurm.toml
#
# If it runs out of time, submit it again: the study carries on where it stopped.
#
#SBATCH --job-name=satsweep-driver
#SBATCH --output=satsweep-%j.log
#SBATCH --open-mode=append
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=24:00:00
# Two minutes' notice, in which the driver saves its records and cancels its workers' jobs.
#SBATCH --signal=B:TERM@120

# exec, so that the signal reaches satsweep and not this shell.
exec satsweep run "$@"
