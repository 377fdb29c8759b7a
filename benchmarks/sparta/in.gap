# tests/validation/cases/gap.toml: hard spheres between two Cercignani-Lampis walls
variable knudsen    index 0.1
variable hot        index 300     # the left wall's temperature
variable cold       index 300     # the right one's
variable speed      index 0       # of the left wall along y; the right one moves the other way
variable normal     index 0.5     # accommodation of normal energy
variable tangential index 0.7     # accommodation of tangential momentum
variable particles  index 4000
variable cells      index 100
variable dt         index 4e-8
variable settle     index 5000
variable block      index 6000
variable blocks     index 40
variable seed       index 1

# SPARTA takes the accommodation of tangential energy.
variable energy equal ${tangential}*(2-${tangential})
# It adds `translate` to a velocity scattered in the frame at rest. That is the law of a wall which
# moves at `translate` over the accommodation of momentum.
variable added equal ${tangential}*${speed}

variable nrho equal 1.2944e21/${knudsen}
variable fnum equal ${nrho}*1e-6/${particles}
seed ${seed}
dimension 2
boundary s p p
create_box 0 1e-3 0 1e-3 -0.5 0.5
create_grid ${cells} 1 1
global fnum ${fnum} nrho ${nrho} temp 337
species argon.species Ar
mixture gas Ar
surf_collide left  cll ${hot} ${normal} ${energy} 1 1 translate 0 ${added} 0
surf_collide right cll ${cold} ${normal} ${energy} 1 1 translate 0 -${added} 0
bound_modify xlo collide left
bound_modify xhi collide right
collide vss gas argon.hs
create_particles gas n ${particles}

global optmove yes
timestep ${dt}
stats 50000
stats_style step cpu np ncoll
run ${settle}

reset_timestep 0
compute walls boundary gas shy etot
fix walls ave/time 1 ${block} ${block} c_walls[*] mode vector file gap.walls
variable steps equal ${block}*${blocks}
run ${steps}
