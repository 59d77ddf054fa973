<?php

declare(strict_types=1);

use Illuminate\Database\Migrations\Migration;
use Illuminate\Database\Schema\Blueprint;
use Illuminate\Support\Facades\Schema;

return new class extends Migration {
    public function up(): void
    {
        // Never prune it: a delivery can be repeated at any later time.
        Schema::create('referrald_deliveries', function (Blueprint $table): void {
            $table->string('id')->primary();
        });

        Schema::create('store_credits', function (Blueprint $table): void {
            $table->id();
            $table->string('user_id')->index();
            $table->bigInteger('minor_units');
            $table->string('unit');
        });
    }

    public function down(): void
    {
        Schema::drop('store_credits');
        Schema::drop('referrald_deliveries');
    }
};
